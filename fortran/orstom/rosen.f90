module millesime_rosen_dp
   use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
   use millesime_kinds, only: wp => dp, wide
   use millesime_criterion_dp, only: criterion_t
   use millesime_hooks_dp, only: finite
   use millesime_horsli_dp, only: horsli, both_bounds
   use millesime_rotation_dp, only: coordinate_axes, rotate
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_iteration_limit, status_halted, status_not_finite, status_infeasible, &
      move_start, move_success, move_failure, move_outside
   use millesime_trace_dp, only: trace_opening, trace_trial, trace_rotation, trace_restart
   implicit none (type, external)
   private
   public :: rosen

   !> What an axis has seen since the last rotation.
   integer, parameter :: no_success = 2, success = 1, success_then_failure = 0

contains

   !> ROSEN (Servat and Dezetter 1988, 2.3): minimise over X(IOPT) by Rosenbrock's rotating axes.
   !>
   !> NK counts trials. As in the listing, it is tested only at the end of a sweep of the axes, and the
   !> start is not tested against the bounds: a run that never gets inside ends with status_infeasible.
   !> An infinite F is compared like any other, and gives status_not_finite only if the run ends on it.
   !> NaN at the start ends the run, since no trial could ever compare below it.
   subroutine rosen(criterion, xs, xi, x, iopt, ictr, nk, f, run)
      class(criterion_t), intent(inout) :: criterion
      real(wp), contiguous, intent(in) :: xs(:), xi(:)
      real(wp), contiguous, intent(inout) :: x(:)
      integer, contiguous, intent(in) :: iopt(:), ictr(:)
      integer, intent(in) :: nk
      real(wp), intent(out) :: f
      type(run_t), intent(inout) :: run

      real(wp), allocatable :: v(:, :)
      real(wp), dimension(size(iopt)) :: e, d, before, last_finite_x
      real(wp) :: alpha(min(3, size(iopt))), last_finite_f
      integer :: progress(size(iopt)), n, j, nechec, stat
      logical :: inside, ended

      n = size(iopt)
      f = 0
      call run%begin()
      allocate (v(n, n), stat=stat)
      if (criterion%lacks_memory(stat)) return
      f = criterion%evaluate(x)
      if (criterion%halted()) return
      call trace_opening(criterion, f)
      call run%record(criterion, move_start, x, f)
      if (ieee_is_nan(f)) then
         run%status = status_not_finite
         return
      end if

      inside = .not. horsli(x, xi, xs, iopt, ictr)
      ended = .false.
      last_finite_x = x(iopt)
      last_finite_f = f
      call restart()
      trials: do
         call try_axis()
         if (ended) return
         j = j + 1
         if (all(progress == success_then_failure)) then
            call rotate(criterion, d, v, alpha)
            if (criterion%halted()) return
            if (criterion%itimp) call trace_rotation(criterion, alpha)
            call reset_steps()
            j = n + 1
         end if
         ! A restart skips the test of NK, but the next sweep ends before another can come.
         if (nechec > 5*n) then
            if (criterion%itimp) call trace_restart(criterion, nechec)
            call restart()
         else if (j > n) then
            if (run%nit >= nk) exit trials
            j = 1
         end if
      end do trials
      run%status = merge(status_iteration_limit, status_infeasible, inside)
      if (inside .and. .not. finite(f)) run%status = status_not_finite

   contains

      subroutine restart()
         call coordinate_axes(v)
         call reset_steps()
         nechec = 0
         j = 1
      end subroutine restart

      subroutine reset_steps()
         integer :: l

         do l = 1, n
            e(l) = 0.1_wp
            if (ictr(iopt(l)) == both_bounds) e(l) = real(0.1_wp*(real(xs(iopt(l)), wide) - xi(iopt(l))), wp)
         end do
         d = 0
         progress = no_success
      end subroutine reset_steps

      !> One trial along axis J. A tie counts as a failure, yet is not undone.
      subroutine try_axis()
         real(wp) :: f1
         integer :: outcome
         logical :: undo

         before = x(iopt)
         call shift(1.0_wide)
         outcome = move_outside
         f1 = f
         if (.not. criterion%horsli(x, xi, xs, iopt, ictr)) then
            if (.not. all(finite(x(iopt)))) then
               call abandon(status_not_finite)
               if (f < -huge(f)) then
                  x(iopt) = last_finite_x
                  f = last_finite_f
               end if
               return
            end if
            f1 = criterion%evaluate(x)
            outcome = merge(move_success, move_failure, f1 < f)
         end if
         if (criterion%halted()) then
            call abandon(status_halted)
            return
         end if

         undo = outcome == move_outside .or. .not. f1 <= f
         if (outcome == move_success) then
            if (f1 < -huge(f1)) then
               last_finite_x = before
               last_finite_f = f
            end if
            d(j) = d(j) + e(j)
            e(j) = 3*e(j)
            f = f1
            nechec = 0
            progress(j) = min(progress(j), success)
         else
            nechec = nechec + 1
         end if
         run%nit = run%nit + 1
         if (criterion%itimp) call trace_trial(criterion, run%nit, f, outcome, x(iopt))
         if (undo) then
            ! The listing subtracts the step, so X drifts by rounding.
            call shift(-1.0_wide)
            if (.not. all(finite(x(iopt)))) x(iopt) = before
            e(j) = -e(j)/2
            if (progress(j) == success) progress(j) = success_then_failure
         else
            inside = .true.
         end if
         call run%record(criterion, outcome, x, f)
      end subroutine try_axis

      !> Component L moves by E(L), where Rosenbrock's method has E(J). The published table needs it.
      subroutine shift(sense)
         real(wide), intent(in) :: sense
         integer :: l

         do l = 1, n
            x(iopt(l)) = real(x(iopt(l)) + sense*e(l)*v(l, j), wp)
         end do
      end subroutine shift

      subroutine abandon(status)
         integer, intent(in) :: status

         x(iopt) = before
         run%status = status
         ended = .true.
      end subroutine abandon
   end subroutine rosen
end module millesime_rosen_dp
