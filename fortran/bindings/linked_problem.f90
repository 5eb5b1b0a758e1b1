!> A problem of Rocher's whose hooks are F, GRADF, COSA and DEPCO on the bridge, in that order.
module millesime_linked_problem_dp
   use millesime_kinds, only: wp => dp
   use millesime_link_dp, only: link_t
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private

   type, extends(problem_t), public :: linked_problem_t
      type(link_t) :: link
   contains
      procedure :: f => linked_f
      procedure :: gradf
      procedure :: cosa
      procedure :: depco
      procedure :: interrupted
   end type linked_problem_t

contains

   real(wp) function linked_f(self, x)
      class(linked_problem_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)

      linked_f = self%link%scalar(0, x)
   end function linked_f

   subroutine gradf(self, x, c)
      class(linked_problem_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)
      real(wp), contiguous, intent(out) :: c(:)

      call self%link%vector(1, x, c)
   end subroutine gradf

   subroutine cosa(self, x, wanted, g)
      class(linked_problem_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(wp), contiguous, intent(out) :: g(:)

      if (size(wanted) > 0) call self%link%vector(2, x, g)
   end subroutine cosa

   subroutine depco(self, x, wanted, g)
      class(linked_problem_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(wp), contiguous, intent(out) :: g(:, :)

      if (size(wanted) > 0) call self%link%matrix(3, x, g)
   end subroutine depco

   logical function interrupted(self)
      class(linked_problem_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_linked_problem_dp
