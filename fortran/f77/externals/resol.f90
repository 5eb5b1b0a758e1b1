subroutine resol(eps, bsup, nv, tab, t0, y, sp, aa, c, resul)
   use millesime_kinds, only: dp
   use millesime_f77_limits, only: quit, require
   use millesime_f77_system, only: driver_t, old_sp
   use millesime_resol_dp, only: kernel => resol, table_length
   implicit none (type, external)
   integer, intent(in) :: nv
   real(dp), intent(in) :: eps, bsup, tab, t0
   real(dp), intent(inout) :: y(nv), c(nv, 5), resul(nv, 100)
   procedure(old_sp) :: sp
   real(dp), target, intent(in) :: aa(*)
   integer, parameter :: npas = 500
   type(driver_t) :: driver
   integer :: ion, length, reached
   common /al/ ion

   call require("RESOL", "NV", nv, 1)
   length = table_length(t0, bsup, tab)
   if (length == 0) call quit("RESOL", "TAB must lead from T0 towards BSUP")
   call require("RESOL", "the number of points from T0 to BSUP by TAB", length, 1, size(resul, 2), "RESUL holds 100")
   driver%sp => sp
   driver%aa => aa(1:1)
   call kernel(driver, eps, tab, t0, y, npas, resul(:, :length), reached)
   ion = merge(1, 0, reached < length)
end subroutine resol
