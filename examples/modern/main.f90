!> Recover the two parameters of a recession curve from ten days of synthetic flows, by SIMPLE.
program main
   use, intrinsic :: iso_fortran_env, only: real64
   use millesime_orstom_dp, only: both_bounds, run_t, simple
   use millesime_status, only: status_converged
   use recession, only: recession_t
   implicit none (type, external)

   real(real64), parameter :: lower(2) = 0, upper(2) = 500
   integer, parameter :: iopt(2) = [1, 2], ictr(2) = both_bounds
   type(recession_t) :: model
   type(run_t) :: run
   real(real64) :: x(2), f
   integer :: i

   model%day = [(i, i=0, 9)]
   model%flow = 120*exp(-model%day/4)
   x = [50, 10]
   call simple(model, upper, lower, x, iopt, ictr, nk=500, step=1.0_real64, f=f, run=run)
   if (run%status /= status_converged) error stop "SIMPLE did not converge"
   print "(a, f8.2)", "initial flow ", x(1), "time constant", x(2)
end program main
