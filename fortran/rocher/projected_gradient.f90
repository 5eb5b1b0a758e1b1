module millesime_projected_gradient_dp
   use millesime_kinds, only: wp => dp
   use millesime_ascent_dp, only: ascent_options_t, log_iterate, gradient_found, conclude
   use millesime_common_dp, only: common_t
   use millesime_gproj_dp, only: gproj
   use millesime_problem_dp, only: problem_t
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_converged, status_iteration_limit, status_singular, status_stalled, &
      move_start, move_projected
   use millesime_tab_dp, only: tab
   use millesime_xproj_dp, only: xproj
   use millesime_xproj_newton_dp, only: xproj_newton
   implicit none (type, external)
   private
   public :: projected_gradient, direction_found, failed_step

contains

   !> The main loop of the projected gradient (Rocher 1975, IV-3): maximise F from X under equalities and
   !> inequalities, in up to NOMAX steps. The result is XMAX and FMAX.
   subroutine projected_gradient(problem, state, options, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(inout) :: run
      real(wp) :: f

      call run%begin()
      call tab(problem, state)
      call log_iterate(problem, state, move_start, run)
      do while (direction_found(problem, state, options, run))
         if (options%newton) then
            call xproj_newton(problem, state, f)
         else
            call xproj(problem, state)
         end if
         if (state%inew /= 0) then
            run%status = failed_step(state)
            exit
         end if
         call tab(problem, state)
         run%nit = run%nit + 1
         call log_iterate(problem, state, move_projected, run)
      end do
      call conclude(problem, state, run)
   end subroutine projected_gradient

   !> Put the projected gradient at XMAX in D. False, with the status set, if the run ends there.
   logical function direction_found(problem, state, options, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(inout) :: run

      direction_found = .false.
      if (.not. gradient_found(problem, state, run)) return
      call gproj(problem, state)
      if (state%inew /= 0) then
         run%status = status_singular
      else if (state%ickt == 0 .and. all(abs(state%d) < options%gtol)) then
         run%status = status_converged
      else if (run%nit >= options%nomax) then
         run%status = status_iteration_limit
      else
         direction_found = .true.
      end if
   end function direction_found

   !> The status after XPROJ's incident: it met more constraints than there are variables, or found no step.
   pure integer function failed_step(state)
      type(common_t), intent(in) :: state

      failed_step = merge(status_singular, status_stalled, state%nc > size(state%x))
   end function failed_step
end module millesime_projected_gradient_dp
