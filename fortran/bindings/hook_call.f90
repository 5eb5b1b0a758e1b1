!> Calls of hooks on Python's behalf, so that compiled hooks too have a single way in.
module millesime_hook_call
   use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
   use millesime_bridge, only: bridge_scalar, bridge_vector
   use millesime_link_dp, only: link_t
   implicit none (type, external)
   private
   public :: call_hook, call_curves

contains

   !> ROWS is 0 for a scalar, and COLUMNS is 0 for a vector.
   subroutine call_hook(handle, n, x, rows, columns, out) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, rows, columns
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(inout) :: out(max(columns, 1), max(rows, 1))
      type(link_t) :: link

      call link%connect(handle)
      link%copy = x
      if (rows == 0) then
         out = bridge_scalar(link%bridge, 0, n, link%copy)
      else
         call bridge_vector(link%bridge, 0, n, link%copy, rows, columns, out)
      end if
   end subroutine call_hook

   !> The values of K functions of one real at N points.
   subroutine call_curves(handle, n, points, k, out) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, k
      real(c_double), intent(in) :: points(n)
      real(c_double), intent(inout) :: out(k, n)
      type(link_t) :: link
      integer :: i, j

      call link%connect(handle)
      do i = 1, n
         do j = 1, k
            out(j, i) = link%curve(j - 1, points(i))
         end do
         if (link%halted()) return
      end do
   end subroutine call_curves
end module millesime_hook_call
