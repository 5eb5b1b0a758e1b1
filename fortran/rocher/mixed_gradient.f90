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
   subroutine mixed_gradient(problem, common, options, run)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: common
      type(ascent_options_t), intent(in) :: options
      type(run_t), intent(inout) :: run
      type(cycle_t) :: steps
      logical :: face(size(common%ilu))  ! the active constraints at XMAX, before GPROJ frees one
      logical :: cycling

      call run%begin()
      call tab(problem, common)
      call log_iterate(problem, common, move_start, run)
      cycling = .false.
      face = common%ilu
      do while (direction_found(problem, common, options, run))
         cycling = cycling .and. all(common%ilu .eqv. face)
         if (cycling) cycling = reduced_step()
         if (.not. cycling) then
            if (.not. projected_step()) then
               run%status = failed_step(common)
               exit
            end if
            cycling = all(common%ilu .eqv. face) .and. common%nc < size(common%x)
            if (cycling) cycling = cycle_begun()
         else if (steps%complete(common)) then
            call accelerate()
            cycling = cycle_begun()
         end if
         face = common%ilu
      end do
      call conclude(problem, common, run)

   contains

      logical function projected_step()
         real(wp) :: f
         integer :: attempt

         projected_step = .false.
         do attempt = 1, 2
            if (problem%halted()) return
            if (options%newton) then
               call xproj_newton(problem, common, f)
            else
               call xproj(problem, common)
            end if
            if (common%inew == 0) exit
            ! Every shift of the base may be singular where the constraints are sparse.
            if (attempt == 2 .or. common%nc > size(common%x)) return
            if (problem%halted()) return
            if (.not. pivot_base(problem, common%xmax, common%ilu, common%ivl)) return
         end do
         if (options%newton) then
            common%xmax = common%x
            common%fmax = f
         else
            call tab(problem, common)
         end if
         call count_step(move_projected)
         projected_step = .true.
      end function projected_step

      !> False, with nothing changed, if the step fails or leaves the domain.
      logical function reduced_step()
         type(common_t) :: trial

         reduced_step = .false.
         trial = common
         call gredui(problem, trial)
         if (trial%inew /= 0) return
         trial%al = trial%xmax
         trial%c = trial%xmax
         if (options%pasred > 0) trial%pasin = options%pasred
         call xredui(problem, trial, options%parabola)
         if (trial%inew /= 0) return
         if (.not. feasible(problem, trial)) return
         trial%pasin = trial%te
         common = trial
         call steps%add(common)
         call count_step(move_step)
         reduced_step = .true.
      end function reduced_step

      subroutine accelerate()
         type(common_t) :: trial

         trial = common
         if (.not. steps%accelerated(problem, trial, options, run)) return
         if (.not. feasible(problem, trial)) return
         common = trial
         call log_iterate(problem, common, move_acceleration, run)
      end subroutine accelerate

      logical function cycle_begun()
         cycle_begun = .not. problem%halted()
         if (cycle_begun) cycle_begun = pivot_base(problem, common%xmax, common%ilu, common%ivl)
         if (cycle_begun) call steps%begin(problem, common, options)
      end function cycle_begun

      subroutine count_step(move)
         integer, intent(in) :: move

         run%nit = run%nit + 1
         call log_iterate(problem, common, move, run)
      end subroutine count_step
   end subroutine mixed_gradient
end module millesime_mixed_gradient_dp
