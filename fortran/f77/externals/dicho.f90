subroutine dicho(i, y, io, te, ss, ilu, ncb, k1, epscon)
   use millesime_kinds, only: sp
   use millesime_dicho_sp, only: kernel => dicho
   use millesime_f77_limits, only: require
   implicit none (type, external)
   integer, intent(out) :: i
   integer, intent(in) :: ncb, k1, ilu(k1)
   real(sp), intent(in) :: y(k1), epscon
   integer, intent(inout) :: io
   real(sp), intent(inout) :: te, ss
   logical :: accept, left

   call require("DICHO", "NCB", ncb, 0, k1, "there are K1 constraints")
   left = io /= 0
   call kernel(accept, y, left, te, ss, ilu == 1, ncb, epscon)
   i = merge(2, 1, accept)
   io = merge(1, 0, left)
end subroutine dicho
