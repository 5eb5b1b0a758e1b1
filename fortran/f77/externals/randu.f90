subroutine randu(ix, iy, yfl)
   use millesime_kinds, only: sp
   use millesime_f77_limits, only: require
   use millesime_randu_sp, only: kernel => randu
   implicit none (type, external)
   integer, intent(in) :: ix
   integer, intent(out) :: iy
   real(sp), intent(out) :: yfl

   call require("RANDU", "IX", ix, 1, 32767, "this is the generator of the 16-bit IBM 1130")
   call kernel((ix), iy, yfl)  ! a driver may pass one variable for IX and IY
end subroutine randu
