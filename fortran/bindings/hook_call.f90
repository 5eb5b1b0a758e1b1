!> One call of a hook on Python's behalf, so that compiled hooks too have a single way in.
module millesime_hook_call
   use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
   use millesime_bridge, only: bridge_scalar, bridge_vector
   use millesime_link_dp, only: link_t
   implicit none (type, external)
   private
   public :: call_hook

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
end module millesime_hook_call
