module millesime_horsli_dp
   use millesime_kinds, only: wp => dp, wide
   implicit none (type, external)
   private
   public :: horsli

   !> The values of ICTR.
   integer, parameter, public :: no_bound = 0, upper_bound = 1, lower_bound = -1, both_bounds = 2

contains

   !> HORSLI (Servat and Dezetter 1988): whether an optimised parameter is out of its bounds.
   !> As in the listing, a parameter within 1e-6 of a bound is out.
   logical function horsli(x, xi, xs, iopt, ictr)
      real(wp), contiguous, intent(in) :: x(:), xi(:), xs(:)
      integer, contiguous, intent(in) :: iopt(:), ictr(:)
      real(wide), parameter :: margin = real(1.0e-6_wp, wide)
      integer :: i, j

      horsli = .true.
      do j = 1, size(iopt)
         i = iopt(j)
         if (ictr(i) == lower_bound .or. ictr(i) == both_bounds) then
            if (real(x(i), wide) - xi(i) <= margin) return
         end if
         if (ictr(i) == upper_bound .or. ictr(i) == both_bounds) then
            if (real(x(i), wide) - xs(i) >= -margin) return
         end if
      end do
      horsli = .false.
   end function horsli
end module millesime_horsli_dp
