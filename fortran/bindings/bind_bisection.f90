!> Flat wrappers of Baissac's bisections. The hooks are F; or DF; or DVPHI, A and B, in that order.
module millesime_bind_bisection_dp
   use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_bind_curve_dp, only: linked_curve_t
   use millesime_bissection_dp, only: bissection
   use millesime_directe_dp, only: directe
   use millesime_link_dp, only: link_t
   use millesime_response_dp, only: marginal_t, outcome_t, tolerances_t
   use millesime_variation_dp, only: running_cost_t, variation
   implicit none (type, external)
   private
   public :: bissection_dp, directe_dp, variation_dp

   type, extends(marginal_t) :: linked_marginal_t
      type(link_t) :: link
   contains
      procedure :: df
      procedure :: interrupted => marginal_interrupted
   end type linked_marginal_t

   type, extends(running_cost_t) :: linked_running_cost_t
      type(link_t) :: link
   contains
      procedure :: dvphi
      procedure :: bounds
      procedure :: interrupted => cost_interrupted
   end type linked_running_cost_t

contains

   subroutine bissection_dp(handle, y1, y2, eps, eta, x, status, cycles) bind(c)
      integer(c_int64_t), intent(in) :: handle
      real(wp), intent(in) :: y1, y2, eps, eta
      real(wp), intent(out) :: x
      integer(c_int), intent(out) :: status, cycles
      type(linked_curve_t) :: f
      logical :: endless

      call f%link%connect(handle)
      call bissection(f, y1, y2, eps, eta, x, status, endless)
      cycles = merge(1, 0, endless)
      call f%link%disconnect(f)
   end subroutine bissection_dp

   !> TOL holds ETAI, EPSI, ETA and EPS. REPORT holds the fields of the outcome.
   subroutine directe_dp(handle, n, av, ap, w, tol, u, report) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n
      real(wp), intent(in) :: av(n), ap(n), w, tol(4)
      real(wp), intent(inout) :: u(n)
      real(c_double), intent(out) :: report(5)
      type(linked_marginal_t) :: costs
      type(outcome_t) :: outcome

      call costs%link%connect(handle)
      call directe(costs, av, ap, w, tolerances_t(tol(1), tol(2), tol(3), tol(4)), u, outcome)
      report = fields(outcome)
      call costs%link%disconnect(costs)
   end subroutine directe_dp

   subroutine variation_dp(handle, p, t0, t1, w, l1, l2, tol, v, report) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: p
      real(wp), intent(in) :: t0, t1, w, l1, l2, tol(4)
      real(wp), intent(inout) :: v(p)
      real(c_double), intent(out) :: report(5)
      type(linked_running_cost_t) :: cost
      type(outcome_t) :: outcome

      call cost%link%connect(handle)
      call variation(cost, t0, t1, w, l1, l2, tolerances_t(tol(1), tol(2), tol(3), tol(4)), v, outcome)
      report = fields(outcome)
      call cost%link%disconnect(cost)
   end subroutine variation_dp

   pure function fields(outcome)
      type(outcome_t), intent(in) :: outcome
      real(c_double) :: fields(5)

      fields = [real(c_double) :: outcome%status, outcome%sector, real(outcome%least, wp), real(outcome%most, wp), &
         merge(1, 0, outcome%cycles)]
   end function fields

   real(wp) function df(self, i, x)
      class(linked_marginal_t), intent(inout) :: self
      integer, intent(in) :: i
      real(wp), intent(in) :: x

      df = self%link%indexed(0, i, real(x, wp))
   end function df

   real(wp) function dvphi(self, t, v)
      class(linked_running_cost_t), intent(inout) :: self
      real(wp), intent(in) :: t, v

      dvphi = self%link%surface(0, real(t, wp), real(v, wp))
   end function dvphi

   subroutine bounds(self, t, a, b)
      class(linked_running_cost_t), intent(inout) :: self
      real(wp), intent(in) :: t
      real(wp), intent(out) :: a, b

      b = self%link%curve(2, real(t, wp))
      a = self%link%curve(1, real(t, wp))
   end subroutine bounds

   logical function marginal_interrupted(self)
      class(linked_marginal_t), intent(inout) :: self

      marginal_interrupted = self%link%interrupted()
   end function marginal_interrupted

   logical function cost_interrupted(self)
      class(linked_running_cost_t), intent(inout) :: self

      cost_interrupted = self%link%interrupted()
   end function cost_interrupted
end module millesime_bind_bisection_dp
