!> What the methods for new work share: the problem, the options and the answer. They all minimise.
module millesime_model
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_functions_dp, only: functions_t
   use millesime_status, only: status_evaluation_limit, status_halted
   implicit none (type, external)
   private

   !> Minimise F(X) under LOWER <= X <= UPPER and G_LOWER <= COSA(X) <= G_UPPER. An absent limit is
   !> infinite, and equal limits make an equality or fix a variable. No hook is called outside the bounds.
   type, abstract, extends(functions_t), public :: model_t
      real(dp), allocatable :: lower(:), upper(:)
      real(dp), allocatable :: g_lower(:), g_upper(:)
      logical :: has_gradient = .false.          !! whether GRADF may be called
      logical, allocatable :: has_jacobian(:)    !! the rows for which DEPCO may be called
      logical, allocatable :: every_row(:)       !! all true, and kept to save making it for each call of COSA
      integer(int64) :: maxfev = huge(0_int64)   !! the most calls of F
      integer(int64) :: njev = 0                 !! gradients computed so far
      logical :: out_of_budget = .false.
      real(dp), allocatable :: x_least(:)        !! the point of lowest F so far, feasible or not
      real(dp) :: f_least = huge(1.0_dp)
   contains
      procedure :: report
      procedure :: precondition
      procedure, non_overridable :: evaluated
      procedure, non_overridable :: ended
      procedure, non_overridable :: end_status
      procedure, non_overridable :: clipped
      procedure, non_overridable :: move
      procedure, non_overridable :: holds
      procedure, non_overridable :: excess
   end type model_t

   !> Each method reads the options that apply to it.
   type, public :: options_t
      integer(int64) :: maxiter = 1000
      real(dp) :: xtol = 1.0e-8_dp  !! on the variables, relative to their scales
      real(dp) :: ftol = 1.0e-8_dp  !! on the objective, relative
      real(dp) :: gtol = 1.0e-7_dp  !! on the KKT residual, relative
      real(dp) :: ctol = 1.0e-9_dp  !! on the constraints
      real(dp), allocatable :: scale(:)  !! the scale of each variable, if the caller knows it
      !> If positive, variables this far apart are values of one quantity, and SCALE is only a guess at its size.
      integer :: period = 0
   end type options_t

   type, public :: solution_t
      real(dp), allocatable :: x(:)
      real(dp) :: f = 0
      integer :: status = status_halted
      integer(int64) :: nit = 0
      !> The rest is set by the methods that have it, and left unallocated by the others.
      real(dp), allocatable :: g(:)            !! the constraints at X
      real(dp), allocatable :: gradient(:)
      !> For the constraints, then the bounds: the gradient of F is their sum of the normals.
      real(dp), allocatable :: multipliers(:)
      logical, allocatable :: active(:)        !! in the same order
      real(dp), allocatable :: kkt             !! the relative KKT residual
   end type solution_t

contains

   !> Called with each iterate. Override it to watch the run; set STOP_REQUESTED to end it.
   subroutine report(self, x, f)
      class(model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), intent(in) :: f
   end subroutine report

   !> FACTOR*FACTOR' is a first guess of the Hessian at X: LEVEL over the squares of the variables' sizes. A model that
   !> knows a better shape overrides this, and keeps FACTOR lower triangular.
   subroutine precondition(self, x, level, factor)
      class(model_t), intent(in) :: self
      real(dp), intent(in) :: x(:), level
      real(dp), intent(inout) :: factor(:, :)
   end subroutine precondition

   !> Put F(X) in F. False, with F huge, if the budget is spent or the run is halted.
   logical function evaluated(self, x, f)
      class(model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), intent(out) :: f

      f = huge(f)
      if (self%nfev >= self%maxfev) self%out_of_budget = .true.
      evaluated = .not. (self%out_of_budget .or. self%stop_requested)
      if (.not. evaluated) return
      f = self%evaluate(x)
      evaluated = .not. self%halted()
      if (.not. evaluated) f = huge(f)
      if (f < self%f_least) then
         self%x_least = x
         self%f_least = f
      end if
   end function evaluated

   !> Whether the run is halted, or has asked for more evaluations than its budget.
   logical function ended(self)
      class(model_t), intent(inout) :: self

      ended = self%halted()
      ended = ended .or. self%out_of_budget
   end function ended

   !> The status of a run that has ENDED.
   pure integer function end_status(self)
      class(model_t), intent(in) :: self

      end_status = merge(status_evaluation_limit, status_halted, self%out_of_budget .and. .not. self%stop_requested)
   end function end_status

   !> The nearest point to X within the bounds.
   pure function clipped(self, x)
      class(model_t), intent(in) :: self
      real(dp), intent(in) :: x(:)
      real(dp) :: clipped(size(x))

      clipped = min(max(x, self%lower), self%upper)
   end function clipped

   !> Add STEP to X, and stop each variable at its bounds.
   pure subroutine move(self, x, step)
      class(model_t), intent(in) :: self
      real(dp), contiguous, intent(inout) :: x(:)
      real(dp), contiguous, intent(in) :: step(:)

      x = min(max(x + step, self%lower), self%upper)
   end subroutine move

   !> Whether each finite value G is within TOLERANCE of its limits.
   pure logical function holds(self, g, tolerance)
      class(model_t), intent(in) :: self
      real(dp), contiguous, intent(in) :: g(:), tolerance(:)

      holds = all(self%g_lower - g <= tolerance .and. g - self%g_upper <= tolerance)
   end function holds

   !> By how much each finite value G lies above its upper limit, or, as a negative number, below its lower.
   pure function excess(self, g)
      class(model_t), intent(in) :: self
      real(dp), intent(in) :: g(:)
      real(dp) :: excess(size(g))

      excess = g - min(max(g, self%g_lower), self%g_upper)
   end function excess
end module millesime_model
