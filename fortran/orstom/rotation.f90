!> Rosenbrock's rotation of the search axes (Servat and Dezetter 1988, 2.3). Axis J is column J of V.
module millesime_rotation_dp
   use millesime_kinds, only: wp => dp, wide
   use millesime_hooks_dp, only: finite
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: coordinate_axes, rotate

contains

   pure subroutine coordinate_axes(v)
      real(wp), contiguous, intent(out) :: v(:, :)
      integer :: j

      v = 0
      do j = 1, size(v, 2)
         v(j, j) = 1
      end do
   end subroutine coordinate_axes

   !> Gram-Schmidt on the partial sums of the moves D(J)*V(:, J). ALPHA gets the lengths of the first
   !> sums. If the sums are dependent, where the listing divides by zero, V gets the coordinate axes.
   subroutine rotate(monitor, d, v, alpha)
      class(monitor_t), intent(inout) :: monitor
      real(wp), contiguous, intent(in) :: d(:)
      real(wp), contiguous, intent(inout) :: v(:, :)
      real(wp), intent(out) :: alpha(:)
      real(wp) :: total(size(d)), length
      integer :: j, k

      alpha = 0
      do k = 1, size(d)
         total = 0
         do j = k, size(d)
            total = real(total + real(d(j), wide)*v(:, j), wp)
         end do
         v(:, k) = total
         if (k <= size(alpha)) alpha(k) = sqrt(inner(total, total))
         if (monitor%halted()) return
      end do

      do j = 1, size(d)
         total = 0
         do k = 1, j - 1
            total = total + inner(v(:, j), v(:, k))*v(:, k)
         end do
         v(:, j) = v(:, j) - total
         length = sqrt(inner(v(:, j), v(:, j)))
         if (.not. (length > 0 .and. finite(length))) then
            call coordinate_axes(v)
            return
         end if
         v(:, j) = v(:, j)/length
         if (monitor%halted()) return
      end do
   end subroutine rotate

   !> A scalar product whose running sum is rounded at each turn, but not its terms.
   pure real(wp) function inner(a, b)
      real(wp), contiguous, intent(in) :: a(:), b(:)
      integer :: i

      inner = 0
      do i = 1, size(a)
         inner = real(inner + real(a(i), wide)*b(i), wp)
      end do
   end function inner
end module millesime_rotation_dp
