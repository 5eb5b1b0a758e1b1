!> Flat wrappers of the routines of Rocher's that work on the COMMON blocks.
!>
!> A Python Common is two arrays, for N variables and M constraints:
!>    reals     TE, PASIN, EPSCON, EPS, FMAX, then C, D, X, AL and XMAX, of N values each
!>    integers  INEW, NC, ICKT, NCB, ITERMA, then IVL of N values, and ILU and IVX of M values each
module millesime_bind_rocher_dp
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_ascent_dp, only: ascent_options_t
   use millesime_calxet_dp, only: calxet
   use millesime_common_dp, only: common_t
   use millesime_dicho_dp, only: dicho
   use millesime_gproj_dp, only: gproj
   use millesime_gredui_dp, only: gredui
   use millesime_linked_problem_dp, only: linked_problem_t
   use millesime_mixed_gradient_dp, only: mixed_gradient
   use millesime_projected_gradient_dp, only: projected_gradient
   use millesime_reduced_gradient_dp, only: reduced_gradient
   use millesime_run_dp, only: run_t
   use millesime_tab_dp, only: tab
   use millesime_xetm_dp, only: xetm
   use millesime_xproj_dp, only: xproj
   use millesime_xproj_newton_dp, only: xproj_newton
   use millesime_xredui_dp, only: xredui
   implicit none (type, external)
   private
   public :: on_common_dp, calxet_dp, ascend_dp, dicho_dp

   !> The order of millesime.rocher._common.Routine.
   enum, bind(c)
      enumerator :: do_calva, do_gredui, do_xredui, do_xredui_halving, do_xetm, do_tab, do_corbas, do_gproj, &
         do_xproj, do_xproj_newton, do_reduced, do_projected, do_mixed
   end enum

contains

   !> One routine. POINT is the argument of CALVA and XETM.
   subroutine on_common_dp(handle, n, m, reals, integers, routine, point) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, routine
      real(wp), intent(inout) :: reals(5 + 5*n), point(n)
      integer(c_int), intent(inout) :: integers(5 + n + 2*m)
      type(linked_problem_t) :: problem
      type(common_t) :: state
      real(wp) :: f

      call problem%link%connect(handle)
      call unpack_common(n, m, reals, integers, state)
      select case (routine)
      case (do_calva)
         call problem%calva(state%ilu, state%ivl, state%epscon, state%iterma, point, state%inew)
      case (do_gredui)
         call gredui(problem, state)
      case (do_xredui, do_xredui_halving)
         call xredui(problem, state, parabola=routine == do_xredui)
      case (do_xetm)
         call xetm(problem, state, point)
      case (do_tab)
         call tab(problem, state)
      case (do_corbas)
         call problem%corbas(state%ivx, state%ilu, state%ivl)
      case (do_gproj)
         call gproj(problem, state)
      case (do_xproj)
         call xproj(problem, state)
      case default
         call xproj_newton(problem, state, f)
      end select
      call pack_common(state, reals, integers)
      call problem%link%disconnect(problem)
   end subroutine on_common_dp

   subroutine calxet_dp(handle, n, m, reals, integers, steps, ah, ar, xet) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, steps
      real(wp), intent(inout) :: reals(5 + 5*n)
      integer(c_int), intent(inout) :: integers(5 + n + 2*m)
      real(wp), intent(in) :: ah(steps), ar(n, steps + 1)
      real(wp), intent(out) :: xet(n)
      type(linked_problem_t) :: problem
      type(common_t) :: state

      call problem%link%connect(handle)
      call unpack_common(n, m, reals, integers, state)
      call calxet(problem, state, ah, ar, xet)
      call pack_common(state, reals, integers)
      call problem%link%disconnect(problem)
   end subroutine calxet_dp

   !> One of the three main loops. ACCELERATE_FROM is negative for never.
   subroutine ascend_dp(handle, n, m, reals, integers, routine, nomax, gtol, accelerate_from, newton, parabola, &
                        pasred, history, status, nit, nfev) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, routine, nomax, accelerate_from, newton, parabola, history
      real(wp), intent(inout) :: reals(5 + 5*n)
      integer(c_int), intent(inout) :: integers(5 + n + 2*m)
      real(wp), intent(in) :: gtol, pasred
      integer(c_int), intent(out) :: status
      integer(c_int64_t), intent(out) :: nit, nfev
      type(linked_problem_t) :: problem
      type(common_t) :: state
      type(ascent_options_t) :: options
      type(run_t) :: run

      call problem%link%connect(handle)
      call unpack_common(n, m, reals, integers, state)
      options = ascent_options_t(nomax=nomax, gtol=gtol, accelerate=accelerate_from >= 0, &
                                 accelerate_from=accelerate_from, newton=newton /= 0, parabola=parabola /= 0, pasred=pasred)
      run%keep_history = history /= 0
      select case (routine)
      case (do_reduced)
         call reduced_gradient(problem, state, options, run)
      case (do_projected)
         call projected_gradient(problem, state, options, run)
      case default
         call mixed_gradient(problem, state, options, run)
      end select
      status = run%status
      nit = run%nit
      nfev = problem%nfev
      call pack_common(state, reals, integers)
      call problem%link%disconnect(problem, run)
   end subroutine ascend_dp

   subroutine dicho_dp(i, m, y, io, te, ss, ilu, ncb, epscon) bind(c)
      integer(c_int), intent(out) :: i
      integer(c_int), intent(in) :: m, ilu(m), ncb
      real(wp), intent(in) :: y(m), epscon
      integer(c_int), intent(inout) :: io
      real(wp), intent(inout) :: te, ss
      logical :: accept, left

      left = io /= 0
      call dicho(accept, y, left, te, ss, ilu == 1, ncb, epscon)
      i = merge(2, 1, accept)
      io = merge(1, 0, left)
   end subroutine dicho_dp

   subroutine unpack_common(n, m, reals, integers, state)
      integer, intent(in) :: n, m, integers(:)
      real(wp), intent(in) :: reals(:)
      type(common_t), intent(out) :: state

      associate (vectors => reals(6:), flags => integers(6:))
         state = common_t(te=reals(1), pasin=reals(2), epscon=reals(3), eps=reals(4), fmax=reals(5), &
                           inew=integers(1), nc=integers(2), ickt=integers(3), ncb=integers(4), iterma=integers(5))
         state%c = vectors(:n)
         state%d = vectors(n + 1:2*n)
         state%x = vectors(2*n + 1:3*n)
         state%al = vectors(3*n + 1:4*n)
         state%xmax = vectors(4*n + 1:)
         state%ivl = flags(:n) == 1
         state%ilu = flags(n + 1:n + m) == 1
         state%ivx = flags(n + m + 1:)
      end associate
   end subroutine unpack_common

   subroutine pack_common(state, reals, integers)
      type(common_t), intent(in) :: state
      real(wp), intent(out) :: reals(:)
      integer, intent(out) :: integers(:)

      reals = [state%te, state%pasin, state%epscon, state%eps, state%fmax, &
               state%c, state%d, state%x, state%al, state%xmax]
      integers = [state%inew, state%nc, state%ickt, state%ncb, state%iterma, &
                  merge(1, 0, state%ivl), merge(1, 0, state%ilu), state%ivx]
   end subroutine pack_common
end module millesime_bind_rocher_dp
