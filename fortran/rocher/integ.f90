module millesime_integ_dp
   use millesime_kinds, only: wp => dp
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: integ

   !> The two end formulas take four points each.
   integer, parameter, public :: fewest_points = 8

contains

   !> INTEG (Rocher 1975, IV-4-2): integrate the equally spaced values F from A to B by cubic arcs.
   !> INEW is 1 if the estimated error exceeds EPS per cent of the integral, or F is too short.
   pure subroutine integ(f, a, b, eps, inew, cinteg)
      real(wp), intent(in) :: f(:), a, b, eps
      integer, intent(out) :: inew
      real(wp), intent(out) :: cinteg
      real(wp) :: h, error
      integer :: n, i

      n = size(f)
      inew = 1
      cinteg = 0
      if (n < fewest_points) return
      h = (b - a)/(n - 1)
      cinteg = (8*f(1) + 31*f(2) + 20*f(3) + 25*f(4))/24
      do i = 5, n - 4
         cinteg = cinteg + f(i)
      end do
      cinteg = (cinteg + (25*f(n - 3) + 20*f(n - 2) + 31*f(n - 1) + 8*f(n))/24)*h

      error = plus_fourth_difference(0.0_wp, 1)*2
      do i = 1, n - 4
         error = plus_fourth_difference(error, i)
      end do
      error = (error + plus_fourth_difference(0.0_wp, n - 4)*2)*11*h/720
      if (.not. finite(cinteg)) return
      if (abs(error) <= 0) then
         inew = 0
      else if (abs(cinteg) > 0) then
         if (abs(error/cinteg*100) <= eps) inew = 0
      end if

   contains

      pure real(wp) function plus_fourth_difference(total, i)
         real(wp), intent(in) :: total
         integer, intent(in) :: i

         plus_fourth_difference = total + f(i) + f(i + 4) - 4*(f(i + 1) + f(i + 3)) + 6*f(i + 2)
      end function plus_fourth_difference
   end subroutine integ
end module millesime_integ_dp
