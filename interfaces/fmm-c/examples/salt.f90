! Plans from Fortran: Madelung's constant of rock salt, less the pair that is excluded, and its virial.
program salt
  use fmm
  implicit none
  real(c_double), parameter :: pi = acos(-1d0), madelung = 1.747564594633d0
  real(c_double), parameter :: ions(3, 2) = reshape([0, 0, 0, 1, 0, 0], [3, 2]), charges(2) = [1, -1]
  integer(c_size_t), parameter :: zero = 0, one = 1, two = 2, three = 3
  real(c_double) :: energy(1), virial(3, 3)
  type(c_ptr) :: kernel, settings, plan, larger, field

  call try(fmm_kernel_named("laplace3d" // c_null_char, three, out=kernel))
  call try(fmm_settings_new(settings))
  call set("tolerance", "1e-10")
  call set("cell", "0,1,1; 1,0,1; 1,1,0")
  call set("virial", "true")
  call try(fmm_settings_exclusions(settings, one, [zero, one]))
  call try(fmm_settings_softening(settings, two, [0.1d0, 0.2d0]))
  call try(fmm_plan_new(kernel, settings, two, ions, zero, out=plan))
  print '(a)', fmm_plan_summary(plan)

  ! Twice the size has half the energy.
  call try(fmm_plan_moved(plan, two, 2 * ions, zero, cell="0,2,2; 2,0,2; 2,2,0" // c_null_char, out=larger))
  call try(fmm_evaluate(larger, one, charges, out=field))
  call try(fmm_field_copy(field, zero, FMM_ENERGY, one, energy))
  call try(fmm_field_copy(field, zero, FMM_VIRIAL, three * three, virial))
  if (.not. abs(8 * pi * energy(1) + madelung - 1) < 1d-9) error stop "the energy is wrong"
  if (.not. abs(virial(1, 1) + virial(2, 2) + virial(3, 3) - energy(1)) < 1d-10) error stop "the virial is wrong"

  call fmm_field_free(field)
  call fmm_plan_free(larger)
  call fmm_plan_free(plan)
  call fmm_settings_free(settings)
  call fmm_kernel_free(kernel)

contains

  subroutine try(status)
    integer(c_int), intent(in) :: status
    if (status == FMM_OK) return
    print '(a)', fmm_message()
    error stop
  end subroutine

  subroutine set(name, value)
    character(*), intent(in) :: name, value
    call try(fmm_settings_option(settings, name // c_null_char, value // c_null_char))
  end subroutine
end program
