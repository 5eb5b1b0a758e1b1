!> Flat wrappers of A.R.O.M.E. The hooks are H; or A; or F, W and the inner minimiser, in that order.
module millesime_bind_arome_dp
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_arome_dp, only: randu, rein, rea, luus_jaakola, pow, evert, run_t, sampled_curve_t, pow_objective_t, &
      constrained_t, pow_settings_t, evert_settings_t, evert_result_t, multiplier_rule_t, luus_jaakola_settings_t
   use millesime_link_dp, only: link_t
   implicit none (type, external)
   private
   public :: randu_dp, rein_dp, rea_dp, luus_jaakola_dp, pow_dp, evert_dp

   type, extends(sampled_curve_t) :: linked_samples_t
      type(link_t) :: link
   contains
      procedure :: h => linked_h
      procedure :: interrupted => curve_interrupted
   end type linked_samples_t

   type, extends(pow_objective_t) :: linked_objective_t
      type(link_t) :: link
   contains
      procedure :: f => linked_a
      procedure :: interrupted => objective_interrupted
   end type linked_objective_t

   type, extends(constrained_t) :: linked_constrained_t
      type(link_t) :: link
      logical :: has_inner = .false.
   contains
      procedure :: f => linked_f
      procedure :: w => linked_w
      procedure :: inner => linked_inner
      procedure :: interrupted => constrained_interrupted
   end type linked_constrained_t

contains

   subroutine randu_dp(ix, iy, yfl) bind(c)
      integer(c_int), intent(in) :: ix
      integer(c_int), intent(out) :: iy
      real(wp), intent(out) :: yfl

      call randu(ix, iy, yfl)
   end subroutine randu_dp

   subroutine rein_dp(n, x, p, g, deb, fin, mkm) bind(c)
      integer(c_int), intent(in) :: n
      real(wp), intent(in) :: x(n), p(n), g(n, 2)
      real(wp), intent(out) :: deb, fin
      integer(c_int), intent(out) :: mkm
      logical :: found

      call rein(x, p, g, deb, fin, found)
      mkm = merge(1, 0, found)
   end subroutine rein_dp

   subroutine rea_dp(handle, adeb, afin, lip, mml, exi, deb, fin) bind(c)
      integer(c_int64_t), intent(in) :: handle
      real(wp), intent(in) :: adeb, afin, exi
      integer(c_int), intent(in) :: lip, mml
      real(wp), intent(out) :: deb, fin
      type(linked_samples_t) :: curve

      call curve%link%connect(handle)
      call rea(curve, adeb, afin, lip, mml, exi, deb, fin)
      call curve%link%disconnect(curve)
   end subroutine rea_dp

   !> INTEGERS has P, MAXITER and IX.
   subroutine luus_jaakola_dp(handle, n, x, r, g, exi, integers, history, f, status, nit, nfev) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, integers(3), history
      real(wp), intent(inout) :: x(n)
      real(wp), intent(in) :: r(n), g(n, 2), exi
      real(wp), intent(out) :: f
      integer(c_int), intent(out) :: status
      integer(c_int64_t), intent(out) :: nit, nfev
      type(linked_objective_t) :: objective
      type(run_t) :: run

      call objective%link%connect(handle)
      run%keep_history = history /= 0
      call luus_jaakola(objective, x, r, g, &
         luus_jaakola_settings_t(p=integers(1), maxiter=integers(2), exi=exi, ix=integers(3)), f, run)
      status = run%status
      nit = run%nit
      nfev = objective%nfev
      call objective%link%disconnect(objective, run)
   end subroutine luus_jaakola_dp

   !> P holds the first directions if COLUMNS is N, and is ignored if it is 0.
   subroutine pow_dp(handle, n, x, g, columns, p, reals, integers, history, f, status, nit, nfev) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, columns, integers(4), history
      real(wp), intent(inout) :: x(n), p(n, columns)
      real(wp), intent(in) :: g(n, 2), reals(3)
      real(wp), intent(out) :: f
      integer(c_int), intent(out) :: status
      integer(c_int64_t), intent(out) :: nit, nfev
      type(linked_objective_t), target :: objective
      type(run_t) :: run

      call objective%link%connect(handle)
      run%keep_history = history /= 0
      if (columns == n) then
         call pow(objective, x, g, pow_settings(reals, integers), f, run, p)
      else
         call pow(objective, x, g, pow_settings(reals, integers), f, run)
      end if
      status = run%status
      nit = run%nit
      nfev = objective%nfev
      call objective%link%disconnect(objective, run)
   end subroutine pow_dp

   !> POW's settings come first. Then REALS has EPSI, R, C, D and E, and INTEGERS has MAXITER and two flags.
   subroutine evert_dp(handle, n, m, b, x, g, u, reals, integers, history, figures, status, nit, nfev) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, integers(7), history
      real(wp), intent(in) :: b(m), g(n, 2), reals(8)
      real(wp), intent(inout) :: x(n), u(m)
      real(wp), intent(out) :: figures(3)
      integer(c_int), intent(out) :: status
      integer(c_int64_t), intent(out) :: nit, nfev
      type(linked_constrained_t), target :: problem
      type(evert_settings_t) :: settings
      type(evert_result_t) :: result
      type(run_t) :: run

      call problem%link%connect(handle)
      run%keep_history = history /= 0
      settings%pow = pow_settings(reals(:3), integers(:4))
      settings%epsi = reals(4)
      settings%maxiter = integers(5)
      settings%rule = multiplier_rule_t(algorithm2=integers(6) /= 0, r=reals(5), c=reals(6), d=reals(7), e=reals(8))
      problem%has_inner = integers(7) /= 0
      call evert(problem, b, x, g, u, settings, result, run)
      figures = [result%f, result%violation, result%bound]
      status = run%status
      nit = run%nit
      nfev = problem%nfev
      call problem%link%disconnect(problem, run)
   end subroutine evert_dp

   pure type(pow_settings_t) function pow_settings(reals, integers)
      real(wp), intent(in) :: reals(3)
      integer(c_int), intent(in) :: integers(4)

      pow_settings = pow_settings_t(eps=reals(1), emsi=reals(2), exi=reals(3), &
         jrea=integers(1) /= 0, lip=integers(2), mml=integers(3), maxiter=integers(4))
   end function pow_settings

   real(wp) function linked_h(self, u)
      class(linked_samples_t), intent(inout) :: self
      real(wp), intent(in) :: u

      linked_h = self%link%curve(0, u)
   end function linked_h

   logical function curve_interrupted(self)
      class(linked_samples_t), intent(inout) :: self

      curve_interrupted = self%link%interrupted()
   end function curve_interrupted

   real(wp) function linked_a(self, x)
      class(linked_objective_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)

      linked_a = self%link%scalar(0, x)
   end function linked_a

   logical function objective_interrupted(self)
      class(linked_objective_t), intent(inout) :: self

      objective_interrupted = self%link%interrupted()
   end function objective_interrupted

   real(wp) function linked_f(self, x)
      class(linked_constrained_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)

      linked_f = self%link%scalar(0, x)
   end function linked_f

   subroutine linked_w(self, x, values)
      class(linked_constrained_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: x(:)
      real(wp), contiguous, intent(out) :: values(:)

      call self%link%vector(1, x, values)
   end subroutine linked_w

   subroutine linked_inner(self, u, x, solved)
      class(linked_constrained_t), intent(inout) :: self
      real(wp), contiguous, intent(in) :: u(:)
      real(wp), contiguous, intent(inout) :: x(:)
      logical, intent(out) :: solved

      solved = self%has_inner
      if (solved) call self%link%vector(2, u, x)
   end subroutine linked_inner

   logical function constrained_interrupted(self)
      class(linked_constrained_t), intent(inout) :: self

      constrained_interrupted = self%link%interrupted()
   end function constrained_interrupted
end module millesime_bind_arome_dp
