!> Everett's method of multipliers (1963), without derivatives.
!>
!> Each iteration minimises the augmented Lagrangian by Powell's method, which keeps its directions from one
!> to the next. Each multiplier then moves with its constraint's excess, and the penalty grows if the excesses
!> fall too slowly. Comparing values locates a minimum to half the digits at best, so the rest of the way to the
!> constraints is made by restoration, which calls them alone.
module millesime_everett
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_derivatives, only: normals_found
   use millesime_everett_lagrangian, only: lagrangian_t
   use millesime_face, only: face_t
   use millesime_gauge, only: gauge_t
   use millesime_hooks_dp, only: finite
   use millesime_model, only: model_t, options_t, point_t, solution_t, far
   use millesime_powell, only: powell_t
   use millesime_restoration, only: restored
   use millesime_search, only: search_t
   use millesime_status, only: status_converged, status_infeasible, status_iteration_limit, status_not_finite, &
      status_unbounded
   use millesime_verdict, only: verdict_t, judge, refuted
   implicit none (type, external)
   private
   public :: everett

   type :: state_t
      type(lagrangian_t) :: dual
      type(powell_t) :: inner
      type(gauge_t) :: gauge
      type(point_t) :: origin, here
      type(point_t) :: answer                 !! a feasible point near HERE, if HAS_ANSWER
      logical :: has_answer = .false.
      real(dp), allocatable :: measured_at(:)
      real(dp) :: gap = huge(1.0_dp)          !! the largest residual of the constraints, in their units
      real(dp) :: accuracy = 0                !! asked of the next descent
      real(dp) :: horizon = 0
   end type state_t

   integer, parameter :: running = -1
   real(dp), parameter :: first_penalty = 30, penalty_growth = 10, largest_penalty = 1.0e12_dp
   !> The penalty grows unless an iteration leaves this share of the gap. At that share, it has achieved nothing.
   real(dp), parameter :: fast_enough = 0.25_dp, stuck = 0.99_dp
   !> A descent is asked for this accuracy at first, and then for that share of the gap.
   real(dp), parameter :: first_accuracy = 1.0e-2_dp, forcing = 1.0e-2_dp
   integer(int64), parameter :: least_cycles = 50, cycles_per_variable = 20
   real(dp), parameter :: runaway = 3      !! a descent is stopped at this many times its first violation, or its unit
   real(dp), parameter :: blur = 10        !! the gap that the error of the Lagrangian hides, over its plain estimate
   real(dp), parameter :: stale = 0.1_dp   !! the scaled distance after which the gauge is taken again

contains

   subroutine everett(model, start, options, solution)
      class(model_t), target, intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(state_t) :: state

      call begin(state, model, start, options, solution)
      do while (solution%status == running)
         if (solution%nit >= options%maxiter) then
            solution%status = status_iteration_limit
         else
            call iterate(state, model, options, solution)
            if (model%ended()) exit
            solution%nit = solution%nit + 1
            call model%report(state%here%x, state%here%f)
         end if
         if (model%ended()) exit
      end do
      if (model%ended()) solution%status = model%end_status()
      call fill_solution(state, model, solution)
   end subroutine everett

   subroutine begin(state, model, start, options, solution)
      type(state_t), intent(inout) :: state
      class(model_t), target, intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      logical :: changed

      model%has_gradient = .false.
      model%has_jacobian = .false.
      model%tolerance = spread(0.0_dp, 1, size(model%g_lower))
      call state%dual%wrap(model)
      allocate (state%dual%u(size(model%g_lower)), source=0.0_dp)
      allocate (state%dual%g_unit(size(model%g_lower)), source=1.0_dp)
      state%dual%penalty = first_penalty
      state%accuracy = first_accuracy
      call state%gauge%begin(model, options, model%clipped(start), trusting=.true.)
      solution%status = status_not_finite
      if (.not. model%sampled(state%gauge%start, state%here)) return
      if (.not. finite(state%here%f)) return
      state%origin = state%here
      state%gauge%f_start = state%here%f
      state%gauge%g_start = state%here%g
      solution%status = running
      if (all(model%lower >= model%upper)) then
         solution%status = merge(status_converged, status_infeasible, all(abs(model%excess(state%here%g)) <= options%ctol))
      else if (options%maxiter > 0) then
         call take_gauge(state, model, changed)
      end if
      state%horizon = far*max(1.0_dp, maxval(abs(start)), maxval(state%gauge%scale))
   end subroutine begin

   !> Measure the model at HERE, and take the units of the functions from their effects. One that is flat has only its value.
   subroutine take_gauge(state, model, changed)
      type(state_t), intent(inout) :: state
      class(model_t), intent(inout) :: model
      logical, intent(out) :: changed
      real(dp) :: unit(0:size(state%here%g))
      integer :: i

      associate (gauge => state%gauge, here => state%here, dual => state%dual)
         call gauge%measure(model, here, .true., changed)
         gauge%central = gauge%noisy
         unit = merge(gauge%effect, abs([here%f, model%excess(here%g)]), gauge%effect > 0 .and. finite(gauge%effect))
         if (unit(0) > 0) dual%f_unit = unit(0)
         where (unit(1:) > 0) dual%g_unit = unit(1:)
         do i = 1, size(here%g)
            call gauge%weigh(i, dual%g_unit(i), dual%g_unit(i) + abs(here%g(i)))
         end do
         model%tolerance = gauge%tolerance
         state%measured_at = here%x
      end associate
   end subroutine take_gauge

   subroutine iterate(state, model, options, solution)
      type(state_t), intent(inout) :: state
      class(model_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      real(dp) :: last_gap, least_gap
      integer :: outcome
      logical :: moved, changed, is_accurate

      associate (dual => state%dual, here => state%here)
         outcome = descended(state, options)
         if (model%ended()) return
         if (dual%violation(dual%lowest%g) > dual%fence) then
            call raise_penalty(state, model, options, solution)
            return
         end if
         here = dual%lowest
         if (outcome == status_unbounded .or. maxval(abs(here%x)) > state%horizon) then
            if (dual%violation(here%g) <= 1) solution%status = status_unbounded
            if (solution%status /= running) return
         end if
         last_gap = state%gap
         state%gap = max(0.0_dp, maxval(abs(dual%residual(here%g))))
         dual%u = dual%pull(here%g)
         moved = state%gauge%length(here%x - state%measured_at) > stale
         if (moved) call take_gauge(state, model, changed)
         call restore(state, model)
         least_gap = max(options%xtol, blur*sqrt(state%inner%at%noise()/(dual%f_unit*dual%penalty)), &
                         maxval(state%gauge%noise/dual%g_unit))
         is_accurate = state%accuracy <= blur*least_gap .and. .not. moved
         state%accuracy = max(min(state%accuracy, forcing*state%gap), options%xtol)
         if (outcome == status_iteration_limit) return

         if (state%gap <= least_gap .and. state%has_answer) then
            if (is_accurate) call propose_stop(state, model, options, solution)
         else if (state%gap <= least_gap .or. state%gap > fast_enough*last_gap) then
            ! A weak penalty may have let the point slide to where the constraints are flat, and hold no pull.
            if (.not. state%has_answer .and. state%gap > max(least_gap, stuck*last_gap) &
                .and. penalty_growth**2*dual%penalty < largest_penalty) then
               here = state%origin
               if (is_feasible(model, model%best)) here = model%best
               dual%u = 0
            end if
            if (.not. moved) call take_gauge(state, model, changed)
            call raise_penalty(state, model, options, solution)
         end if
      end associate
   end subroutine iterate

   !> One descent from HERE, to DUAL%LOWEST. The result is its status.
   integer function descended(state, options)
      type(state_t), intent(inout) :: state
      type(options_t), intent(in) :: options
      type(search_t) :: search
      type(solution_t) :: reached

      associate (dual => state%dual, here => state%here, gauge => state%gauge)
         dual%lowest = here
         dual%least = huge(1.0_dp)
         dual%fence = runaway*max(1.0_dp, dual%violation(here%g))
         dual%stop_requested = .false.
         state%inner%at%terms = sum(abs(dual%u)*dual%g_unit)
         call search%begin(dual, here%x, options_t(maxiter=least_cycles + cycles_per_variable*size(here%x), scale=gauge%scale, &
                                                   noise=gauge%f_noise + sum(abs(dual%u)*gauge%noise)))
         call state%inner%descend(search, dual, state%accuracy, max(options%ftol, min(state%accuracy, state%gap**2)))
         call state%inner%leave_kink(search, dual)
      end associate
      call search%conclude(reached)
      descended = reached%status
   end function descended

   !> Seek the ANSWER: near HERE, with each constraint that has a multiplier on its limit, and no variable leaving a bound.
   subroutine restore(state, model)
      type(state_t), intent(inout) :: state
      class(model_t), intent(inout) :: model
      type(face_t) :: face
      type(point_t) :: from, point

      from = state%here
      point = state%here
      associate (u => state%dual%u, x => from%x, gauge => state%gauge)
         call face%take(model, [merge(1, 0, u < 0) - merge(1, 0, u > 0), merge(1, 0, x <= model%lower .or. x >= model%upper)])
         state%has_answer = normals_found(model, gauge, from)
         if (.not. state%has_answer) return
         call gauge%follow(from)
         model%tolerance = gauge%tolerance
         state%has_answer = restored(model, gauge, from, face, face%limit, 0*u, sqrt(real(size(x), dp)), point)
      end associate
      state%answer = state%here
      if (state%has_answer .and. any(abs(point%x - from%x) > 0)) state%has_answer = model%sampled(point%x, state%answer)
      if (state%has_answer) state%has_answer = is_feasible(model, state%answer)
   end subroutine restore

   !> Past the largest penalty, the method has done all it can.
   subroutine raise_penalty(state, model, options, solution)
      type(state_t), intent(inout) :: state
      class(model_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution

      state%dual%penalty = penalty_growth*state%dual%penalty
      if (state%dual%penalty <= largest_penalty) return
      if (is_feasible(model, model%best)) then
         state%answer = model%best
         call propose_stop(state, model, options, solution)
      else
         solution%status = status_infeasible
      end if
   end subroutine raise_penalty

   !> Have the verdict on the answer, or on a feasible point met earlier if that is better.
   subroutine propose_stop(state, model, options, solution)
      type(state_t), intent(inout) :: state
      class(model_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      type(verdict_t) :: verdict
      logical :: changed

      if (is_feasible(model, model%best)) then
         if (model%best%f < state%answer%f - sum(abs(state%dual%u)*model%tolerance)) state%answer = model%best
      end if
      state%here = state%answer
      call judge(model, state%gauge, options%xtol, options%ftol, options%ctol, state%here, verdict)
      model%tolerance = state%gauge%tolerance
      call verdict%record(solution)
      if (allocated(verdict%multipliers) .and. .not. verdict%nonsmooth) state%dual%u = -verdict%multipliers(:size(state%here%g))
      if (verdict%status /= refuted) return
      state%dual%penalty = min(state%dual%penalty, sqrt(largest_penalty))
      state%gap = huge(state%gap)
      call take_gauge(state, model, changed)
   end subroutine propose_stop

   pure logical function is_feasible(model, point)
      class(model_t), intent(in) :: model
      type(point_t), intent(in) :: point

      is_feasible = model%holds(point%g, model%tolerance)
   end function is_feasible

   subroutine fill_solution(state, model, solution)
      type(state_t), intent(inout) :: state
      class(model_t), intent(in) :: model
      type(solution_t), intent(inout) :: solution

      if (solution%status /= status_converged .and. allocated(model%best%x)) state%here = model%best
      associate (x => state%here%x, g => state%here%g, u => state%dual%u)
         solution%x = x
         solution%f = state%here%f
         solution%g = g
         solution%noise = max(solution%noise, state%gauge%f_noise)
         solution%active = [abs(u) > 0 .and. solution%status == status_converged .or. &
                            min(abs(g - model%g_lower), abs(g - model%g_upper)) <= model%tolerance, &
                            x <= model%lower .or. x >= model%upper]
         ! The multipliers of the bounds would need a gradient.
         if (solution%nit > 0) solution%multipliers = [0 - u, 0*x]
      end associate
   end subroutine fill_solution
end module millesime_everett
