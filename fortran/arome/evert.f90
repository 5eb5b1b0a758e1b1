!> EVERT (Ferroukhi and Guemiri 1975): Everett's generalised Lagrange multipliers, over POW.
module millesime_evert_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: better
   use millesime_hooks_dp, only: finite
   use millesime_lagrangian_dp, only: constrained_t, lagrangian_t, candidate_t
   use millesime_multipliers_dp, only: multiplier_rule_t, pressing
   use millesime_pow_dp, only: pow, pow_settings_t
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_converged, status_iteration_limit, status_stalled, status_not_finite, &
      status_infeasible, status_halted, status_start_outside, move_step
   implicit none (type, external)
   private
   public :: evert

   type, public :: evert_settings_t
      real(wp) :: epsi = 10.0_wp**(-min(6, precision(1.0_wp)/3))  !! the tolerance on the constraints
      integer :: maxiter = 1000
      type(multiplier_rule_t) :: rule
      type(pow_settings_t) :: pow
   end type evert_settings_t

   type, public :: evert_result_t
      real(wp) :: f = huge(1.0_wp)
      real(wp) :: violation = huge(1.0_wp)  !! the largest W(X) - B, or 0
      !> The greatest minimum found of a Lagrangian, or -HUGE. If it was global, no feasible point is below it.
      real(wp) :: bound = -huge(1.0_wp)
   end type evert_result_t

contains

   !> Minimise F subject to W(X) <= B in the box G, from the point X and the multipliers U.
   !>
   !> If the rule's test passes, X minimises the Lagrangian for U. If not, X is the best point evaluated, and U
   !> gave the bound. Each column of the history is a row of the thesis's table: X, the updated U, NV, R, NORME.
   recursive subroutine evert(problem, b, x, g, u, settings, result, run)
      class(constrained_t), target, intent(inout) :: problem
      real(wp), intent(in) :: b(:), g(:, :)
      real(wp), contiguous, intent(inout) :: x(:), u(:)
      type(evert_settings_t), intent(in) :: settings
      type(evert_result_t), intent(out) :: result
      type(run_t), intent(inout) :: run
      integer, parameter :: patience = 10  !! iterations in a row that may move U by rounding alone
      type(lagrangian_t), target :: lagrangian
      type(multiplier_rule_t) :: rule
      type(candidate_t) :: answer
      real(wp), allocatable :: start(:), nv(:)
      real(wp) :: value, length, norme
      integer :: inner_status, still
      logical :: passed

      call run%begin()
      if (.not. all(x >= g(:, 1) .and. x <= g(:, 2))) then
         run%status = status_start_outside
         return
      end if
      lagrangian%problem => problem
      lagrangian%b = b
      lagrangian%u = u
      allocate (lagrangian%excess(size(b)), nv(size(b)), source=0.0_wp)
      rule = settings%rule
      start = x
      still = 0
      passed = .false.
      value = lagrangian%evaluate(x)

      run%status = status_iteration_limit
      do while (run%nit < settings%maxiter)
         if (lagrangian%halted()) exit
         run%nit = run%nit + 1
         lagrangian%u = u
         call minimise(lagrangian, x, g, settings%pow, value, inner_status)
         if (lagrangian%halted()) exit
         if (.not. (finite(value) .and. all(finite(x)))) then
            run%status = status_not_finite
            exit
         end if
         if (inner_status == status_converged) then
            if (value >= lagrangian%bound .or. .not. allocated(lagrangian%bound_u)) then
               lagrangian%bound = value
               lagrangian%bound_u = u
            end if
            passed = rule%satisfied(u, lagrangian%excess, settings%epsi)
         end if
         norme = norm2(pressing(u, lagrangian%excess))
         length = 0
         nv = 0
         ! The published table updates the multipliers on its last row too.
         if (rule%algorithm2 .or. .not. passed) call rule%update(u, lagrangian%excess, length, nv)
         call run%record(problem, move_step, [x, u, nv, length, norme], lagrangian%last%f)
         if (passed) exit
         if (inner_status == status_not_finite) x = start
         still = merge(still + 1, 0, all(abs(u - lagrangian%u) <= 1024*epsilon(u)*u))
         if (still == patience .or. any(u > sqrt(huge(u)))) then
            run%status = status_stalled
            exit
         end if
      end do

      if (lagrangian%out_of_memory) problem%out_of_memory = .true.
      if (problem%halted()) run%status = status_halted
      if (.not. allocated(lagrangian%best%x)) return
      u = lagrangian%u
      if (passed) then
         answer = lagrangian%last
      else
         answer = lagrangian%best
         if (allocated(lagrangian%bound_u)) u = lagrangian%bound_u
      end if
      x = answer%x
      result%f = answer%f
      result%violation = answer%violation
      if (allocated(lagrangian%bound_u)) result%bound = lagrangian%bound
      if (run%status == status_halted .or. run%status == status_not_finite) return
      if (.not. answer%violation <= settings%epsi) then
         run%status = status_infeasible
      else if (passed .or. abs(result%f - result%bound) <= settings%epsi) then
         run%status = status_converged
      end if
   end subroutine evert

   !> Move X to the minimum VALUE of the Lagrangian, and leave it as the last point evaluated.
   recursive subroutine minimise(lagrangian, x, g, settings, value, status)
      type(lagrangian_t), target, intent(inout) :: lagrangian
      real(wp), contiguous, intent(inout) :: x(:)
      real(wp), intent(in) :: g(:, :)
      type(pow_settings_t), intent(in) :: settings
      real(wp), intent(out) :: value
      integer, intent(out) :: status
      type(run_t) :: run
      real(wp), allocatable :: rival(:)
      logical :: solved

      value = 0
      status = status_halted
      call lagrangian%problem%inner(lagrangian%u, x, solved)
      if (solved) then
         status = status_converged
         where (x < g(:, 1)) x = g(:, 1)
         where (x > g(:, 2)) x = g(:, 2)
      else
         ! From a start no higher than the best point so far, VALUE cannot be a bound that this point refutes.
         value = lagrangian%evaluate(x)
         rival = lagrangian%best%x
         if (lagrangian%halted()) return
         if (better(lagrangian%evaluate(rival), value)) x = rival
         if (lagrangian%halted()) return
         call pow(lagrangian, x, g, settings, value, run)
         status = run%status
      end if
      if (lagrangian%halted() .or. .not. all(finite(x))) return
      value = lagrangian%evaluate(x)
   end subroutine minimise
end module millesime_evert_dp
