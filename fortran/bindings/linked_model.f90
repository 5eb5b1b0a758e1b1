!> A model whose hooks are on the bridge: F, its gradient and the callback, then the function and the
!> Jacobian of each block of constraints. The linear constraints are rows of a matrix, and have no hooks.
module millesime_linked_model
   use millesime_kinds, only: dp
   use millesime_link_dp, only: link_t
   use millesime_model, only: model_t
   implicit none (type, external)
   private

   !> The kinds of block, as in millesime._optimize._constraints.Block.
   integer, parameter, public :: linear_block = 0, plain_block = 1, differentiable_block = 2

   type, extends(model_t), public :: linked_model_t
      type(link_t) :: link
      integer :: sense = 1  !! -1 if the caller's objective is to be maximised
      logical :: has_callback = .false.
      real(dp) :: f_first = 0  !! the first value of the objective that is not zero
      integer, allocatable :: kinds(:)
      integer, allocatable :: ends(:)  !! block B has rows ENDS(B) + 1 to ENDS(B + 1)
      real(dp), contiguous, pointer :: linear(:, :) => null()  !! a column for each linear constraint
   contains
      procedure :: f => linked_f
      procedure :: gradf
      procedure :: cosa
      procedure :: depco
      procedure :: report
      procedure :: interrupted
   end type linked_model_t

contains

   real(dp) function linked_f(self, x)
      class(linked_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      linked_f = self%sense*self%link%scalar(0, x)
      if (abs(self%f_first) <= 0) self%f_first = linked_f
   end function linked_f

   subroutine gradf(self, x, c)
      class(linked_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      call self%link%vector(1, x, c)
      c = self%sense*c
   end subroutine gradf

   !> The callback gets X followed by F and the number of evaluations, and returns 1 to stop the run.
   subroutine report(self, x, f)
      class(linked_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), intent(in) :: f

      if (.not. self%has_callback .or. self%stop_requested) return
      if (self%link%scalar(2, [x, self%sense*f, real(self%nfev, dp)]) > 0) self%stop_requested = .true.
   end subroutine report

   subroutine cosa(self, x, wanted, g)
      class(linked_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)
      integer :: b, used

      g = 0
      used = 0
      do b = 1, size(self%kinds)
         associate (first => self%ends(b) + 1, last => self%ends(b + 1))
            if (self%kinds(b) == linear_block) then
               g(first:last) = matmul(x, self%linear(:, used + 1:used + 1 + last - first))
               used = used + 1 + last - first
            else if (any(wanted(first:last))) then
               call self%link%vector(2*b + 1, x, g(first:last))
            end if
         end associate
      end do
   end subroutine cosa

   subroutine depco(self, x, wanted, g)
      class(linked_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)
      integer :: b, used

      g = 0
      used = 0
      do b = 1, size(self%kinds)
         associate (first => self%ends(b) + 1, last => self%ends(b + 1))
            if (self%kinds(b) == linear_block) then
               g(first:last, :) = transpose(self%linear(:, used + 1:used + 1 + last - first))
               used = used + 1 + last - first
            else if (any(wanted(first:last))) then
               call self%link%matrix(2*b + 2, x, g(first:last, :))
            end if
         end associate
      end do
   end subroutine depco

   logical function interrupted(self)
      class(linked_model_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_linked_model
