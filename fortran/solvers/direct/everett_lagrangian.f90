!> Everett's Lagrangian with the augmented term of Hestenes, Powell and Rockafellar, as a model with bounds
!> alone. It keeps the points that matter among those it meets.
module millesime_everett_lagrangian
   use millesime_kinds, only: dp
   use millesime_hooks_dp, only: finite
   use millesime_model, only: model_t
   implicit none (type, external)
   private

   type, public :: sample_t
      real(dp), allocatable :: x(:), g(:)
      real(dp) :: f = huge(1.0_dp)
   end type sample_t

   type, extends(model_t), public :: lagrangian_t
      class(model_t), pointer :: problem => null()
      real(dp), allocatable :: u(:)          !! the multipliers: positive on an upper limit, negative on a lower
      real(dp), allocatable :: g_unit(:)     !! how much each constraint changes over the variables' magnitudes
      real(dp) :: f_unit = 1                 !! likewise for the objective
      real(dp) :: penalty = 1                !! the weight of the augmented term, in those units
      real(dp), allocatable :: tolerance(:)  !! the breach allowed to each constraint
      real(dp) :: fence = huge(1.0_dp)       !! a descent that reaches this violation has run away, and is stopped
      type(sample_t) :: lowest               !! the least of the Lagrangian in this descent
      real(dp) :: least = huge(1.0_dp)       !! its value
      type(sample_t) :: best                 !! the best feasible point, or else the least infeasible
   contains
      procedure :: f => augmented
      procedure :: gradf
      procedure :: cosa
      procedure :: depco
      procedure :: interrupted
      procedure :: sampled
      procedure :: residual
      procedure :: pull
      procedure :: violation
      procedure :: feasible
   end type lagrangian_t

contains

   !> Evaluate the problem at X. False if it is undefined there, or the run has ended.
   logical function sampled(self, x, point)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      type(sample_t), intent(out) :: point
      logical :: better

      point%x = x
      allocate (point%g(size(self%u)), source=0.0_dp)
      sampled = self%problem%evaluated(x, point%f)
      if (.not. sampled) return
      call self%cosa(x, spread(.true., 1, size(self%u)), point%g)
      sampled = .not. self%problem%halted()
      sampled = sampled .and. point%f < huge(x) .and. all(finite(point%g))
      if (.not. sampled) return
      if (.not. allocated(self%best%x)) then
         better = .true.
      else if (self%feasible(self%best%g)) then
         better = point%f < self%best%f .and. self%feasible(point%g)
      else
         better = self%feasible(point%g) .or. maxval(abs(self%excess(point%g))) < maxval(abs(self%excess(self%best%g)))
      end if
      if (better) self%best = point
   end function sampled

   real(dp) function augmented(self, x) result(value)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      type(sample_t) :: point

      value = huge(value)
      if (.not. any(abs(x - self%lowest%x) > 0)) then
         point = self%lowest
      else if (.not. self%sampled(x, point)) then
         return
      end if
      associate (c => self%residual(point%g))
         value = point%f + sum(c*(self%u*self%g_unit + self%penalty*self%f_unit*c/2))
      end associate
      if (.not. value < self%least) return
      self%least = value
      self%lowest = point
      if (self%violation(point%g) > self%fence) self%stop_requested = .true.
   end function augmented

   !> In each constraint's unit: its distance to the limit that it presses on, or else what is left of its
   !> multiplier. All are zero when G is feasible and complementary to the multipliers.
   pure function residual(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)
      real(dp) :: residual(size(g))

      residual = min(max(-self%u*self%g_unit/(self%penalty*self%f_unit), (g - self%g_upper)/self%g_unit), &
                     (g - self%g_lower)/self%g_unit)
   end function residual

   !> The multipliers for which a minimum of the augmented Lagrangian is stationary in the plain one.
   pure function pull(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)
      real(dp) :: pull(size(g))

      associate (weight => self%penalty*self%f_unit/self%g_unit)
         pull = max(self%u + weight*((g - self%g_upper)/self%g_unit), 0.0_dp) &
                + min(self%u + weight*((g - self%g_lower)/self%g_unit), 0.0_dp)
      end associate
   end function pull

   pure real(dp) function violation(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)

      violation = max(0.0_dp, maxval(abs(self%excess(g))/self%g_unit))
   end function violation

   pure logical function feasible(self, g)
      class(lagrangian_t), intent(in) :: self
      real(dp), intent(in) :: g(:)

      feasible = all(abs(self%excess(g)) <= self%tolerance)
   end function feasible

   logical function interrupted(self)
      class(lagrangian_t), intent(inout) :: self

      interrupted = self%problem%ended()
   end function interrupted

   subroutine cosa(self, x, wanted, g)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)

      if (size(g) > 0) call self%problem%cosa(x, wanted, g)
   end subroutine cosa

   subroutine depco(self, x, wanted, g)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)

      call self%problem%depco(x, wanted, g)
   end subroutine depco

   !> Never called, since HAS_GRADIENT is false.
   subroutine gradf(self, x, c)
      class(lagrangian_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      c = 0
   end subroutine gradf
end module millesime_everett_lagrangian
