subroutine simple(xs, xi, x, iopt, ictr, nk, nopt, step, itimp, icopt, f)
   use millesime_kinds, only: sp
   use millesime_f77_criterion, only: driver_t, extent, report
   use millesime_f77_limits, only: expect
   use millesime_run_sp, only: run_t
   use millesime_simple_sp, only: kernel => simple
   use millesime_status, only: status_start_outside, status_simplex_outside
   implicit none (type, external)
   integer, intent(in) :: nopt, iopt(nopt), ictr(*), nk, itimp, icopt
   real(sp), intent(in) :: xs(*), xi(*), step
   real(sp), intent(inout) :: x(*)
   real(sp), intent(out) :: f
   type(driver_t) :: driver
   type(run_t) :: run
   integer :: n

   n = extent("SIMPLE", iopt, ictr, nopt)
   call expect("SIMPLE", abs(step) > 0, "STEP is zero, so the simplex is a single point")
   driver = driver_t(nopt=nopt, itimp=itimp == 1, icopt=icopt)
   call kernel(driver, xs(:n), xi(:n), x(:n), iopt, ictr(:n), nk, step, f, run)
   if (run%status == status_start_outside) then
      write (*, "(a)") " point de départ hors limite !!!!!"
      stop 100
   else if (run%status == status_simplex_outside) then
      write (*, "(a)") " des points initiaux du simplex sont hors limites ", &
         " Changez la valeur du point de départ où changez la valeur de STEP", ""
      stop 200
   end if
   call report("SIMPLE", driver, run, f)
end subroutine simple
