module millesime_start_dp
   use millesime_kinds, only: wp => dp, wide
   implicit none (type, external)
   private
   public :: start

contains

   !> START (Servat and Dezetter 1988, 2.2): the regular simplex of edge STEP whose first vertex is
   !> X(IOPT). Vertex I is column I, where the listing has it in row I.
   subroutine start(step, x, iopt, simplex)
      real(wp), intent(in) :: step
      real(wp), contiguous, intent(in) :: x(:)
      integer, contiguous, intent(in) :: iopt(:)
      real(wp), contiguous, intent(out) :: simplex(:, :)
      real(wide) :: n, scale
      real(wp) :: along, across
      integer :: j

      n = size(iopt)
      scale = step/(n*sqrt(2.0_wide))
      along = real(scale*(sqrt(n + 1) + n - 1), wp)
      across = real(scale*(sqrt(n + 1) - 1), wp)
      simplex(:, 1) = x(iopt)
      do j = 1, size(iopt)
         simplex(:, j + 1) = x(iopt) + across
         simplex(j, j + 1) = x(iopt(j)) + along
      end do
   end subroutine start
end module millesime_start_dp
