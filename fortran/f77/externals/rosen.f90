subroutine rosen(xs, xi, x, iopt, ictr, nk, nopt, itimp, icopt, f)
   use millesime_kinds, only: sp
   use millesime_f77_criterion, only: driver_t, extent, report
   use millesime_rosen_sp, only: kernel => rosen
   use millesime_run_sp, only: run_t
   implicit none (type, external)
   integer, intent(in) :: nopt, iopt(nopt), ictr(*), nk, itimp, icopt
   real(sp), intent(in) :: xs(*), xi(*)
   real(sp), intent(inout) :: x(*)
   real(sp), intent(out) :: f
   type(driver_t) :: driver
   type(run_t) :: run
   integer :: n

   n = extent("ROSEN", iopt, ictr, nopt)
   driver = driver_t(nopt=nopt, itimp=itimp == 1, icopt=icopt)
   call kernel(driver, xs(:n), xi(:n), x(:n), iopt, ictr(:n), nk, f, run)
   call report("ROSEN", driver, run, f)
end subroutine rosen
