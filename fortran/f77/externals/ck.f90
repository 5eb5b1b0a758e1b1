!> The stages K1 to K5 of a step of length T from Y at time X go to the columns of C.
subroutine ck(x, y, t, c, nv, sp, aa)
   use millesime_kinds, only: dp
   use millesime_ck_dp, only: kernel => ck
   use millesime_f77_system, only: driver_t, old_sp
   implicit none (type, external)
   integer, intent(in) :: nv
   real(dp), intent(in) :: x, y(nv), t
   real(dp), intent(inout) :: c(nv, 5)
   procedure(old_sp) :: sp
   real(dp), target, intent(in) :: aa(*)
   type(driver_t) :: driver

   driver%sp => sp
   driver%aa => aa(1:1)
   call kernel(driver, x, y, t, c)
end subroutine ck
