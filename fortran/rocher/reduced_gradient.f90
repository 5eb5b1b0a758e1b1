module millesime_reduced_gradient_dp
   use millesime_ascent_dp, only: ascent_options_t, cycle_t, log_iterate, gradient_found, conclude
   use millesime_common_dp, only: common_t
   use millesime_gredui_dp, only: gredui
   use millesime_problem_dp, only: problem_t
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_converged, status_iteration_limit, status_singular, status_stalled, &
      move_start, move_step, move_acceleration
   use millesime_xredui_dp, only: xredui
   implicit none (type, external)
   private
   public :: reduced_gradient

contains

   !> The main loop of the reduced gradient (Rocher 1975, IV-2): maximise F from X under equalities, on the
   !> fixed base IVL. The result is XMAX and FMAX. As in the listing, it makes up to NOMAX + 1 steps.
   subroutine reduced_gradient(problem, state, options, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(inout) :: run
      type(cycle_t) :: steps

      call run%begin()
      call begin_cycle()
      call log_iterate(problem, state, move_start, run)
      do while (gradient_found(problem, state, run))
         run%status = status_iteration_limit
         if (run%nit > options%nomax .and. .not. options%gtol > 0) exit
         call gredui(problem, state)
         if (state%inew /= 0) then
            run%status = status_singular
            exit
         end if
         if (all(abs(state%d(:count(.not. state%ivl))) < options%gtol)) run%status = status_converged
         if (run%status == status_converged .or. run%nit > options%nomax) exit

         call xredui(problem, state)
         if (state%inew /= 0) then
            run%status = status_stalled
            exit
         end if
         state%pasin = state%te
         run%nit = run%nit + 1
         call log_iterate(problem, state, move_step, run)
         call steps%add(state)
         if (steps%complete(state)) then
            if (steps%accelerated(problem, state, options, run)) call log_iterate(problem, state, move_acceleration, run)
            if (.not. problem%halted()) call begin_cycle()
         end if
      end do
      call conclude(problem, state, run)

   contains

      !> The listing evaluates F anew at the head of each cycle.
      subroutine begin_cycle()
         state%xmax = state%x
         state%fmax = problem%evaluate(state%xmax)
         call steps%begin(problem, state, options)
      end subroutine begin_cycle
   end subroutine reduced_gradient
end module millesime_reduced_gradient_dp
