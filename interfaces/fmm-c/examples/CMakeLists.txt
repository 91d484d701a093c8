cmake_minimum_required(VERSION 3.16)
project(fmm_examples C Fortran)
find_package(fmm REQUIRED)

add_executable(plans plans.c)
target_link_libraries(plans fmm::fmm_static)

add_executable(salt salt.f90 ${fmm_FORTRAN_MODULE})
target_link_libraries(salt fmm::fmm)

add_executable(relinked relinked.f90)
target_link_libraries(relinked fmm::fmm)
