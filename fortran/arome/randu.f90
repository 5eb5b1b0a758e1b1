!> RANDU, the generator of the IBM 1130 Scientific Subroutine Package.
module millesime_randu_dp
   use millesime_kinds, only: wp => dp
   implicit none (type, external)
   private
   public :: randu

contains

   !> From the seed IX, the next seed IY and a number YFL in (0, 1]. An odd seed has period 8192.
   subroutine randu(ix, iy, yfl)
      integer, intent(in) :: ix
      integer, intent(out) :: iy
      real(wp), intent(out) :: yfl
      integer, parameter :: modulus = 2**15

      iy = modulo(899*modulo(ix, modulus), modulus)
      yfl = real(iy, wp)/(modulus - 1)
   end subroutine randu
end module millesime_randu_dp
