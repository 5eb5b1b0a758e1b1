!> How a direct search proposes to stop.
module millesime_proposal
   use millesime_kinds, only: dp
   use millesime_model, only: model_t, options_t, point_t, solution_t
   use millesime_search, only: search_t
   use millesime_verdict, only: verdict_t, judge, refuted
   implicit none (type, external)
   private
   public :: propose_stop

   real(dp), parameter :: shortest_restart = 1.0e-5_dp  !! relative to the scales

contains

   !> Have the verdict on the best point. Unless that ends the search, it has a better point, and STEPS to go on with.
   subroutine propose_stop(search, model, options, solution, steps)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      type(solution_t), intent(inout) :: solution
      real(dp), intent(inout) :: steps(:)
      type(verdict_t) :: verdict
      type(point_t) :: point
      real(dp) :: before(size(steps))

      if (search%over) return
      before = search%best
      point = point_t(search%whole_best(), search%f_best, model%g_lower)
      call judge(model, search%gauge, options%xtol, options%ftol, options%ctol, point, verdict)
      call search%catch_up(model)
      if (search%over) return
      call verdict%record(solution)
      if (verdict%status /= refuted) call search%give_up(verdict%status)
      steps = max(verdict%steps(search%free), abs(search%best - before), shortest_restart*search%scale)
      call search%count_iteration(model)
   end subroutine propose_stop
end module millesime_proposal
