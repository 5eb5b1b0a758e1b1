module millesime_mixed_gradient_dp
   use millesime_kinds, only: wp => dp
   use millesime_ascent_dp, only: ascent_options_t, cycle_t, log_iterate, feasible, conclude
   use millesime_base_dp, only: pivot_base
   use millesime_common_dp, only: common_t
   use millesime_gredui_dp, only: gredui
   use millesime_problem_dp, only: problem_t
   use millesime_projected_gradient_dp, only: direction_found, failed_step
   use millesime_run_dp, only: run_t
   use millesime_status, only: move_start, move_projected, move_step, move_acceleration
   use millesime_tab_dp, only: tab
   use millesime_xproj_dp, only: xproj
   use millesime_xproj_newton_dp, only: xproj_newton
   use millesime_xredui_dp, only: xredui
   implicit none (type, external)
   private
   public :: mixed_gradient

contains

   !> The mixed method (Rocher 1975, II-3; reconstructed, as no listing was printed): maximise F from X in
   !> up to NOMAX steps. The result is XMAX and FMAX.
   !>
   !> Projected steps are made until one leaves the active constraints unchanged. Accelerated cycles of the
   !> reduced gradient follow, on a base chosen by pivoting. A positive multiplier, a new constraint or an
   !> incident ends the cycle, and the step is made along the projected gradient instead.
   subroutine mixed_gradient(problem, state, options, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(inout) :: run
      type(cycle_t) :: steps
      logical :: face(size(state%ilu))  ! the active constraints at XMAX, before GPROJ frees one
      logical :: cycling
      real(wp) :: first_step

      call run%begin()
      call tab(problem, state)
      call log_iterate(problem, state, move_start, run)
      cycling = .false.
      first_step = state%pasin
      face = state%ilu
      do while (direction_found(problem, state, options, run))
         cycling = cycling .and. all(state%ilu .eqv. face)
         if (cycling) then
            cycling = reduced_step()
            ! A projected step never grows, and a short one would not reach the constraint ahead.
            if (.not. cycling) state%pasin = max(state%pasin, first_step)
         end if
         if (.not. cycling) then
            if (.not. projected_step()) then
               run%status = failed_step(state)
               exit
            end if
            cycling = all(state%ilu .eqv. face) .and. state%nc < size(state%x)
            if (cycling) cycling = cycle_begun()
         else if (steps%complete(state)) then
            call accelerate()
            cycling = cycle_begun()
         end if
         face = state%ilu
      end do
      call conclude(problem, state, run)

   contains

      logical function projected_step()
         real(wp) :: before

         before = state%fmax
         projected_step = .false.
         if (options%newton) projected_step = newton_step()
         if (.not. projected_step) projected_step = dicho_step()
         if (.not. projected_step) return
         call count_step(move_projected)
         ! A step that gains nothing has crossed a ridge, and the next one would cross back.
         if (abs(state%fmax - before) <= 16*spacing(before)) then
            state%pasin = max(state%pasin/2, state%eps)
            first_step = state%pasin
         end if
      end function projected_step

      !> False, with nothing changed, if it lands on a worse point, from which the run could go in circles.
      logical function newton_step()
         type(common_t) :: trial
         real(wp) :: f

         trial = state
         call xproj_newton(problem, trial, f)
         newton_step = trial%inew == 0 .and. f >= state%fmax
         if (.not. newton_step) return
         state = trial
         state%xmax = state%x
         state%fmax = f
      end function newton_step

      logical function dicho_step()
         dicho_step = .false.
         if (problem%halted()) return
         call xproj(problem, state)
         if (state%inew /= 0 .and. state%nc <= size(state%x)) then
            ! Every shift of the base may be singular where the constraints are sparse.
            if (problem%halted()) return
            if (pivot_base(problem, state%xmax, state%ilu, state%ivl)) call xproj(problem, state)
         end if
         dicho_step = state%inew == 0
         if (dicho_step) call tab(problem, state)
      end function dicho_step

      !> False, with nothing changed, if the step fails or leaves the domain.
      logical function reduced_step()
         type(common_t) :: trial

         reduced_step = .false.
         trial = state
         call gredui(problem, trial)
         if (trial%inew /= 0) return
         trial%al = trial%xmax
         trial%c = trial%xmax
         if (options%pasred > 0) trial%pasin = options%pasred
         call xredui(problem, trial, options%parabola)
         if (trial%inew /= 0) return
         if (.not. feasible(problem, trial)) return
         trial%pasin = trial%te
         state = trial
         call steps%add(state)
         call count_step(move_step)
         reduced_step = .true.
      end function reduced_step

      subroutine accelerate()
         type(common_t) :: trial

         trial = state
         if (.not. steps%accelerated(problem, trial, options, run)) return
         if (.not. feasible(problem, trial)) return
         state = trial
         call log_iterate(problem, state, move_acceleration, run)
      end subroutine accelerate

      logical function cycle_begun()
         cycle_begun = .not. problem%halted()
         if (cycle_begun) cycle_begun = pivot_base(problem, state%xmax, state%ilu, state%ivl)
         if (cycle_begun) call steps%begin(problem, state, options)
      end function cycle_begun

      subroutine count_step(move)
         integer, intent(in) :: move

         run%nit = run%nit + 1
         call log_iterate(problem, state, move, run)
      end subroutine count_step
   end subroutine mixed_gradient
end module millesime_mixed_gradient_dp
