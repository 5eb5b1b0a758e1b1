!> Minimise A in the box G, from X(:, 1) and the directions P(:, 1:2). The optimum goes to UX and to X(:, 1).
recursive subroutine pow(x, p, g, a, u, n, m, kk, mml, lip, exi, jrea, eps, emsi, ux, rein, rea, nbor)
   use millesime_kinds, only: sp
   use millesime_f77_everett, only: driver_t, hook_t, old_a, old_nbor, old_rea, old_rein, printer, two_variables, &
      require_draws
   use millesime_f77_limits, only: quit, require, require_memory, warn
   use millesime_pow_sp, only: kernel => pow, pow_settings_t
   use millesime_run_sp, only: run_t
   use millesime_status, only: status_iteration_limit, status_not_finite, status_start_outside
   implicit none (type, external)
   real(sp), intent(inout) :: x(2, *)
   real(sp), intent(in) :: p(2, *), g(2, 2), exi, eps, emsi
   procedure(old_a) :: a
   real(sp), target, intent(in) :: u(*)
   integer, intent(in) :: n, m, kk, mml, lip, jrea
   real(sp), intent(out) :: ux(2)
   procedure(old_rein) :: rein
   procedure(old_rea) :: rea
   procedure(old_nbor) :: nbor
   real(sp), parameter :: axes(2, 2) = reshape([1, 0, 0, 1], [2, 2])
   real(sp), allocatable :: directions(:, :)
   real(sp) :: point(2), f
   type(driver_t), target :: driver
   type(run_t) :: run

   call require("POW", "N", n, 2, 2, two_variables)
   if (jrea /= 0) call require_draws("POW", lip, mml, exi)
   if (.not. eps > 0) call quit("POW", "EPS must be positive")
   if (.not. emsi >= 0) call quit("POW", "EMSI must not be negative")
   if (.not. all(g(:, 1) <= g(:, 2))) call quit("POW", "the box is empty: G(I,1) must not exceed G(I,2)")
   driver%hook = hook_t(a, u(1:1), m, kk)
   driver%given_rein => rein
   driver%given_rea => rea
   driver%given_nbor => nbor
   point = x(:, 1)
   if (any(abs(p(:, :2) - axes) > 0)) directions = p(:, :2)  ! otherwise absent, which means the axes
   call kernel(driver, point, g, pow_settings_t(eps=eps, emsi=emsi, jrea=jrea /= 0, lip=lip, mml=mml, exi=exi), &
      f, run, directions)
   call require_memory("POW", driver)
   if (run%status == status_start_outside) call quit("POW", "the start X(I,1) is outside the box G")
   if (run%status == status_not_finite) call warn("POW", "stopped early, as A or X became NaN or infinite")
   if (run%status == status_iteration_limit) call warn("POW", "stopped at its limit of cycles, before converging")
   ux = point
   x(:, 1) = point
   write (printer, "(rz, 15x, f9.3, //)") f
   write (printer, "(5x, 2(rz, f6.3, 4x))") ux
end subroutine pow
