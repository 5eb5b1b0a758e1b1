!> The flat wrappers of collocation for millesime.control.solve. Their first arguments are those of the process's CONNECT.
module millesime_bind_collocation
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: dp
   use millesime_barrier, only: barrier_t
   use millesime_interior_point, only: goal_t, begun, descend
   use millesime_linked_process, only: linked_process_t
   use millesime_process, only: along
   use millesime_radau, only: lay_mesh
   use millesime_rough_path, only: follow_guess
   use millesime_status, only: status_not_finite
   use millesime_step_errors, only: find_step_errors
   use millesime_transcription, only: iterate_t
   implicit none (type, external)
   private
   public :: collocate_dp, sample_process_dp, step_errors_dp

contains

   !> Solve on the mesh of STEPS steps between NODES, which belong to these SEGMENTS. MARKS are the points with a cost, then
   !> one spare entry. X, Y and the multipliers of the DEFECTS and of the TOTALS are the guess, and become the answer.
   !>
   !>    counts    the hooks, marks, entries of Y, and totals after the cost; then 1 if the control is held
   !>    limits    of those totals: the lower ones, then the upper; and then the exact time of each mark
   !>    settings  the barrier and the regularisation, which are updated; the accuracy, the feasibility and the noise
   !>
   !> VALUES are the totals.
   subroutine collocate_dp(handle, sizes, counts, layout, x0, box, times, steps, nodes, segments, marks, limits, maxiter, m, &
                           settings, x, y, defects, totals, values, status, nit, nfev, violation, decrement) bind(c)
      integer(c_int64_t), intent(in) :: handle, maxiter
      integer(c_int), intent(in) :: sizes(5), counts(5), layout(3, counts(1)), steps, segments(steps), marks(counts(2)), m
      real(dp), intent(in) :: x0(sizes(1)), box(sum(sizes(:3)), 3), times(3), nodes(0:steps), limits(2*counts(4) + counts(2))
      real(dp), intent(inout) :: settings(5), x(sizes(1), 3*steps), y(counts(3)), defects(sizes(1), 3*steps), totals(counts(4))
      real(dp), intent(out) :: values(m), violation, decrement
      integer(c_int), intent(out) :: status, nfev
      integer(c_int64_t), intent(out) :: nit
      type(linked_process_t), target :: process
      type(barrier_t) :: problem
      type(iterate_t) :: here
      type(goal_t) :: goal

      call process%connect(handle, sizes, layout, x0, box, times)
      problem%process => process
      call lay_mesh(nodes, segments, counts(5) /= 0, problem%mesh)
      problem%marks = marks
      process%mark_times = limits(2*counts(4) + 1:)
      problem%n = sizes(1)
      problem%r = sizes(2)
      problem%nz = sum(sizes(:3))
      problem%free = counts(3)
      problem%paths = sizes(1) + sizes(4)
      problem%duals%defects = defects
      problem%duals%totals = totals
      here%x = x
      here%y = y
      goal = goal_t(settings(1), settings(2), settings(3), settings(4), settings(5), maxiter)
      status = status_not_finite
      nit = 0
      violation = huge(violation)
      decrement = huge(decrement)
      values = huge(values)
      if (begun(problem, here, reshape(limits(:2*counts(4)), [counts(4), 2]), goal%mu)) then
         call descend(problem, here, goal, status, nit, decrement)
         associate (unit => spread(process%scale(:problem%n), 2, 3*steps), cost_unit => problem%total_unit(1))
            x = here%x*unit
            y = here%y(:problem%free)*problem%y_unit
            defects = problem%duals%defects*cost_unit/unit
            totals = problem%duals%totals*cost_unit/problem%total_unit(2:)
         end associate
         values = here%totals*problem%total_unit
         violation = problem%violation(here)
         settings(:2) = [goal%mu, goal%regularisation]
      end if
      nfev = problem%nfev
      call process%link%disconnect(process)
   end subroutine collocate_dp

   !> The ROWS VALUES of a GROUP at K times TAU. If FOLLOWING, the states in Z are first integrated, as far as REACHED.
   subroutine sample_process_dp(handle, sizes, hooks, layout, x0, box, times, group, following, k, tau, rows, z, values, &
                                reached) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: sizes(5), hooks, layout(3, hooks), group, following, k, rows
      real(dp), intent(in) :: x0(sizes(1)), box(sum(sizes(:3)), 3), times(3), tau(k)
      real(dp), intent(inout) :: z(sum(sizes(:3)), k)
      real(dp), intent(out) :: values(rows, k)
      integer(c_int), intent(out) :: reached
      type(linked_process_t) :: process

      call process%connect(handle, sizes, layout, x0, box, times)
      reached = k
      if (following /= 0 .and. group == along) call follow_guess(process, tau, z, reached)
      call process%evaluate(group, tau, z, values)
      call process%link%disconnect(process)
   end subroutine sample_process_dp

   subroutine step_errors_dp(handle, sizes, hooks, layout, x0, box, times, steps, nodes, z, move) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: sizes(5), hooks, layout(3, hooks), steps
      real(dp), intent(in) :: x0(sizes(1)), box(sum(sizes(:3)), 3), times(3), nodes(0:steps)
      real(dp), intent(inout) :: z(sum(sizes(:3)), 6*steps)
      real(dp), intent(out) :: move(7*steps)
      type(linked_process_t) :: process

      call process%connect(handle, sizes, layout, x0, box, times)
      call find_step_errors(process, nodes, z, move)
      call process%link%disconnect(process)
   end subroutine step_errors_dp
end module millesime_bind_collocation
