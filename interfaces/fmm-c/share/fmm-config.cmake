# find_package(fmm) gives the targets fmm::fmm and fmm::fmm_static. A Fortran program adds
# ${fmm_FORTRAN_MODULE} to its sources.
get_filename_component(_fmm_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(fmm_FORTRAN_MODULE "${_fmm_prefix}/include/fmm.f90")

if(NOT TARGET fmm::fmm)
  add_library(fmm::fmm SHARED IMPORTED)
  set_target_properties(fmm::fmm PROPERTIES
    IMPORTED_LOCATION "${_fmm_prefix}/lib/libfmm_c${CMAKE_SHARED_LIBRARY_SUFFIX}"
    IMPORTED_NO_SONAME TRUE
    INTERFACE_INCLUDE_DIRECTORIES "${_fmm_prefix}/include")

  add_library(fmm::fmm_static STATIC IMPORTED)
  set_target_properties(fmm::fmm_static PROPERTIES
    IMPORTED_LOCATION "${_fmm_prefix}/lib/libfmm_c.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_fmm_prefix}/include"
    INTERFACE_LINK_LIBRARIES "pthread;${CMAKE_DL_LIBS};m")
endif()
unset(_fmm_prefix)
