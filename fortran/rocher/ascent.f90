!> What Rocher's three main loops share: their options, their checks and the cycle of acceleration.
module millesime_ascent_dp
   use millesime_kinds, only: wp => dp
   use millesime_calxet_dp, only: calxet
   use millesime_common_dp, only: common_t
   use millesime_hooks_dp, only: finite
   use millesime_problem_dp, only: problem_t
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_halted, status_infeasible, status_not_finite
   use millesime_xetm_dp, only: xetm
   implicit none (type, external)
   private
   public :: log_iterate, gradient_found, feasible, conclude

   type, public :: ascent_options_t
      integer :: nomax = 50            !! the limit on steps
      real(wp) :: gtol = 0             !! stop when every component of D is smaller; 0 is as listed
      logical :: accelerate = .true.   !! whether to try CALXET and XETM after each cycle
      integer :: accelerate_from = 0   !! ... and after how many steps: the console key
      logical :: newton = .false.      !! saturate a new constraint by Newton's method, not by DICHO
      logical :: parabola = .true.     !! mixed method: whether XREDUI refines its step
      real(wp) :: pasred = 0           !! mixed method: if positive, where every reduced step starts
   end type ascent_options_t

   !> The steps AH and iterates AR of the current cycle of the reduced gradient.
   type, public :: cycle_t
      real(wp), allocatable :: ah(:), ar(:, :)
      integer :: steps = 0
   contains
      procedure :: begin
      procedure :: add
      procedure :: complete
      procedure :: accelerated
   end type cycle_t

contains

   !> Start a cycle at XMAX. No room is taken for a cycle that the options will not let end or use.
   subroutine begin(self, problem, state, options)
      class(cycle_t), intent(out) :: self
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(in) :: state
      type(ascent_options_t), intent(in) :: options
      integer :: n, stat

      n = count(.not. state%ivl)
      if (.not. options%accelerate .or. n > options%nomax) return
      allocate (self%ah(n + 1), stat=stat)
      if (stat == 0) allocate (self%ar(size(state%x), n + 2), stat=stat)
      if (problem%lacks_memory(stat)) return
      self%ar(:, 1) = state%xmax
   end subroutine begin

   subroutine add(self, state)
      class(cycle_t), intent(inout) :: self
      type(common_t), intent(in) :: state

      self%steps = self%steps + 1
      if (.not. allocated(self%ar)) return
      self%ah(self%steps) = state%te
      self%ar(:, self%steps + 1) = state%xmax
   end subroutine add

   pure logical function complete(self, state)
      class(cycle_t), intent(in) :: self
      type(common_t), intent(in) :: state

      complete = self%steps > count(.not. state%ivl)
   end function complete

   !> Try CALXET and XETM on a complete cycle. True if XMAX has moved.
   logical function accelerated(self, problem, state, options, run)
      class(cycle_t), intent(in) :: self
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(in) :: run
      real(wp) :: xet(size(state%x))

      accelerated = .false.
      if (.not. allocated(self%ar) .or. run%nit < options%accelerate_from) return
      call calxet(problem, state, self%ah, self%ar, xet)
      if (state%inew == 0) call xetm(problem, state, xet)
      accelerated = state%inew == 0
   end function accelerated

   subroutine log_iterate(problem, state, move, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(in) :: state
      integer, intent(in) :: move
      type(run_t), intent(inout) :: run

      if (run%keep_history) call run%record(problem, move, state%xmax, state%fmax, state%te, [state%ilu, state%ivl])
   end subroutine log_iterate

   !> Put the gradient at XMAX in C. False, with the status set, if the run cannot go on from there.
   logical function gradient_found(problem, state, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(run_t), intent(inout) :: run

      gradient_found = .false.
      if (problem%halted()) return
      if (finite(state%fmax)) then
         call problem%gradf(state%xmax, state%c)
         if (problem%halted()) return
         gradient_found = all(finite(state%c))
      end if
      if (.not. gradient_found) run%status = status_not_finite
   end function gradient_found

   !> Whether XMAX meets every constraint to within EPSCON.
   logical function feasible(problem, state)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(in) :: state
      real(wp) :: g(size(state%ilu))

      feasible = size(g) == 0
      if (feasible) return
      if (problem%halted()) return
      call problem%cosa(state%xmax, spread(.true., 1, size(g)), g)
      feasible = all(abs(g(:state%ncb)) < state%epscon) .and. all(g(state%ncb + 1:) >= -state%epscon)
   end function feasible

   !> Settle the status. Steps end on feasible points, but nothing has yet tested the start.
   subroutine conclude(problem, state, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(in) :: state
      type(run_t), intent(inout) :: run

      if (run%nit == 0 .and. run%status /= status_not_finite) then
         if (.not. feasible(problem, state)) run%status = status_infeasible
      end if
      if (problem%halted()) run%status = status_halted
   end subroutine conclude
end module millesime_ascent_dp
