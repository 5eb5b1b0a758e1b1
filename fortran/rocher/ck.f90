module millesime_ck_dp
   use millesime_kinds, only: wp => dp
   use millesime_hooks_dp, only: system_t
   implicit none (type, external)
   private
   public :: ck, combine

contains

   !> CK (Rocher 1975, IV-4-1; written from the text): the five stages K1 to K5, in the columns of C, of a
   !> pair of Runge-Kutta steps of orders 3 and 4 from Y at T. A stage that is not finite is copied to
   !> those after it, so the system is never called beyond it.
   subroutine ck(system, t, y, h, c)
      class(system_t), intent(inout) :: system
      real(wp), intent(in) :: t, h
      real(wp), contiguous, intent(in) :: y(:)
      real(wp), contiguous, intent(out) :: c(:, :)
      real(wp), parameter :: fractions(5) = [0.0_wp, 0.5_wp, 1.0_wp, 0.5_wp, 1.0_wp]
      real(wp) :: point(size(y))
      integer :: k

      c = 0
      do k = 1, 5
         select case (k)
         case (1)
            point = y
         case (2)
            point = y + c(:, 1)/2
         case (3)
            point = y - c(:, 1) + 2*c(:, 2)
         case (4)
            point = y + c(:, 2)/2
         case default
            point = y + c(:, 4)
         end select
         if (.not. all(abs(point) <= huge(h))) then
            c(:, k:) = spread(point, 2, 6 - k)
            return
         end if
         call system%slope(t + fractions(k)*h, point, c(:, k))
         if (system%halted()) return
         c(:, k) = h*c(:, k)
      end do
   end subroutine ck

   !> The step of order 4 that CK's stages give, and GAP, its distance from the step of order 3 in the
   !> maximum norm. GAP is not finite if any component is not.
   pure subroutine combine(y, c, y_next, gap)
      real(wp), intent(in) :: y(:), c(:, :)
      real(wp), intent(out) :: y_next(:), gap
      real(wp) :: distance
      integer :: i

      y_next = y + (c(:, 1) + 2*c(:, 2) + 2*c(:, 4) + c(:, 5))/6
      gap = 0
      do i = 1, size(y)
         distance = abs(2*c(i, 2) + c(i, 3) - 2*c(i, 4) - c(i, 5))/6
         if (.not. abs(y_next(i)) <= huge(gap)) distance = abs(y_next(i))
         if (.not. distance <= gap) gap = distance
         if (.not. gap <= huge(gap)) return
      end do
   end subroutine combine
end module millesime_ck_dp
