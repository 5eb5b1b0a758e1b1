!> A problem as one function within its bounds, for the r-algorithm: F with an exact penalty on the constraints.
module millesime_penalty
   use millesime_kinds, only: dp
   use millesime_model, only: model_t, point_t
   implicit none (type, external)
   private

   !> A function that is made of another PROBLEM's, and has its bounds, no constraint and no derivative.
   type, abstract, extends(model_t), public :: merit_t
      class(model_t), pointer :: problem => null()
   contains
      procedure :: wrap
      procedure :: gradf
      procedure :: cosa
      procedure :: depco
      procedure :: interrupted
   end type merit_t

   type, extends(merit_t), public :: penalty_t
      real(dp), allocatable :: price(:)  !! of a unit of each constraint's violation
      !> If true, the price is on the value itself. The function is then smooth wherever the problem's are.
      logical :: on_values = .false.
      type(point_t), private :: point
   contains
      procedure :: f => penalised
   end type penalty_t

contains

   subroutine wrap(self, problem)
      class(merit_t), intent(inout) :: self
      class(model_t), target, intent(inout) :: problem

      self%problem => problem
      self%lower = problem%lower
      self%upper = problem%upper
      allocate (self%g_lower(0), self%g_upper(0))
   end subroutine wrap

   real(dp) function penalised(self, x) result(value)
      class(penalty_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      value = huge(value)
      if (.not. self%problem%sampled(x, self%point)) return
      if (self%on_values) then
         value = self%point%f + sum(self%price*self%point%g)
      else
         value = self%point%f + sum(self%price*abs(self%problem%excess(self%point%g)))
      end if
   end function penalised

   logical function interrupted(self)
      class(merit_t), intent(inout) :: self

      if (self%out_of_memory) self%problem%out_of_memory = .true.
      interrupted = self%problem%ended()
   end function interrupted

   subroutine gradf(self, x, c)
      class(merit_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      c = 0
   end subroutine gradf

   subroutine cosa(self, x, wanted, g)
      class(merit_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)

      g = 0
   end subroutine cosa

   subroutine depco(self, x, wanted, g)
      class(merit_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)

      g = 0
   end subroutine depco
end module millesime_penalty
