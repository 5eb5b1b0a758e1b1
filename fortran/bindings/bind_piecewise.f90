!> Flat wrappers of the routines for N piecewise-linear sectors, laid out as in millesime_survey.
module millesime_bind_piecewise
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_loc
   use millesime_kinds, only: dp
   use millesime_bellman, only: bellman
   use millesime_bellman_karush, only: bellman_karush
   use millesime_bridge, only: bridge_export
   use millesime_chain, only: chain_t
   use millesime_hulls, only: share_on_hulls
   use millesime_kasi, only: kasi
   use millesime_link_dp, only: link_t
   use millesime_one_total, only: one_total
   use millesime_policy, only: policy_t, share_out
   use millesime_survey, only: survey, survey_t
   implicit none (type, external)
   private
   public :: survey_dp, kasi_dp, hulls_dp, one_total_dp, convex_curve_dp, recursion_dp, share_out_dp

contains

   subroutine survey_dp(n, ends, x, y, least, most, extent, faulty, concave, shortest) bind(c)
      integer(c_int), intent(in) :: n, ends(0:n)
      real(dp), intent(in) :: x(ends(n)), y(ends(n))
      real(dp), intent(out) :: least, most, extent
      integer(c_int), intent(out) :: faulty, concave, shortest
      type(survey_t) :: found

      found = survey(ends, x, y)
      least = found%least
      most = found%most
      extent = found%extent
      faulty = found%faulty
      concave = found%concave
      shortest = found%shortest
   end subroutine survey_dp

   subroutine kasi_dp(handle, n, ends, x, y, total, act, cout) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, ends(0:n)
      real(dp), intent(in) :: x(ends(n)), y(ends(n)), total
      real(dp), intent(out) :: act(n), cout
      type(link_t) :: link

      call link%connect(handle)
      call kasi(link, ends, x, y, total, act, cout)
      call link%disconnect(link)
   end subroutine kasi_dp

   subroutine hulls_dp(handle, n, ends, x, y, total, at_most, amounts, cost, slope, gap) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, ends(0:n), at_most
      real(dp), intent(in) :: x(ends(n)), y(ends(n)), total
      real(dp), intent(out) :: amounts(n), cost, slope, gap
      type(link_t) :: link

      call link%connect(handle)
      call share_on_hulls(link, ends, x, y, total, at_most /= 0, amounts, cost, slope, gap)
      call link%disconnect(link)
   end subroutine hulls_dp

   subroutine one_total_dp(handle, n, ends, x, y, total, slope, gap, rounding, most, amounts, cost, refused) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, ends(0:n), most
      real(dp), intent(in) :: x(ends(n)), y(ends(n)), total, slope, gap, rounding
      real(dp), intent(out) :: amounts(n), cost
      integer(c_int), intent(out) :: refused
      type(link_t) :: link

      call link%connect(handle)
      call one_total(link, ends, x, y, total, slope, gap, rounding, most, amounts, cost, refused)
      call link%disconnect(link)
   end subroutine one_total_dp

   !> Exports the abscissae and the ordinates of the curve.
   subroutine convex_curve_dp(handle, n, ends, x, y) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, ends(0:n)
      real(dp), intent(in) :: x(ends(n)), y(ends(n))
      type(link_t) :: link
      type(chain_t) :: curve
      real(dp) :: act(n), cout
      integer :: stat

      call link%connect(handle)
      allocate (curve%x(0:size(x)), stat=stat)
      if (stat == 0) allocate (curve%y(0:size(x)), stat=stat)
      if (stat == 0) allocate (curve%slope(size(x)), stat=stat)
      if (.not. link%lacks_memory(stat)) call kasi(link, ends, x, y, huge(cout), act, cout, curve)
      if (.not. link%halted()) call export_curve(link, curve)
      call link%disconnect(link)
   end subroutine convex_curve_dp

   !> On a grid if STEP is positive, or else exactly. Exports the curve, then the rules, which end at STAGES.
   subroutine recursion_dp(handle, n, ends, x, y, step, most, stages, refused) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, ends(0:n), most
      real(dp), intent(in) :: x(ends(n)), y(ends(n)), step
      integer(c_int), intent(out) :: stages(0:n), refused
      type(link_t) :: link
      type(chain_t) :: curve
      type(policy_t), target :: policy

      call link%connect(handle)
      refused = 0
      if (step > 0) then
         call bellman(link, ends, x, y, step, curve, policy)
      else
         call bellman_karush(link, ends, x, y, most, curve, policy, refused)
      end if
      stages = policy%ends
      if (.not. link%halted() .and. refused == 0) then
         call export_curve(link, curve)
         call bridge_export(link%bridge, 8, int(policy%count, c_int64_t), 4_c_int64_t, c_loc(policy%rules))
      end if
      call link%disconnect(link)
   end subroutine recursion_dp

   subroutine share_out_dp(n, stages, rules, rounding, total, amounts) bind(c)
      integer(c_int), intent(in) :: n, stages(0:n)
      real(dp), intent(in) :: rules(4, stages(n)), rounding, total
      real(dp), intent(out) :: amounts(n)

      call share_out(stages, rules, rounding, total, amounts)
   end subroutine share_out_dp

   subroutine export_curve(link, curve)
      type(link_t), intent(in) :: link
      type(chain_t), target, intent(in) :: curve

      call bridge_export(link%bridge, 8, curve%count + 1_c_int64_t, 1_c_int64_t, c_loc(curve%x))
      call bridge_export(link%bridge, 8, curve%count + 1_c_int64_t, 1_c_int64_t, c_loc(curve%y))
   end subroutine export_curve
end module millesime_bind_piecewise
