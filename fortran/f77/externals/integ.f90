subroutine integ(f, n, a, b, eps, inew, cinteg)
   use millesime_kinds, only: dp
   use millesime_f77_limits, only: require
   use millesime_integ_dp, only: kernel => integ, fewest_points
   implicit none (type, external)
   integer, intent(in) :: n
   real(dp), intent(in) :: f(n), a, b, eps
   integer, intent(out) :: inew
   real(dp), intent(out) :: cinteg

   call require("INTEG", "N", n, fewest_points)
   call kernel(f, a, b, eps, inew, cinteg)
end subroutine integ
