!> Search along P(:, JK) from X(:, LJ). The point found goes to UX and to X(:, LJ + 1).
recursive subroutine nbor(x, p, a, lj, jk, hmin, umin, deb, fin, ux, eps, u, kk, n, m)
   use millesime_kinds, only: sp
   use millesime_f77_everett, only: hook_t, ray_t, old_a, printer, two_variables, require_columns, require_range
   use millesime_f77_limits, only: quit, require
   use millesime_nbor_sp, only: kernel => nbor
   implicit none (type, external)
   real(sp), intent(inout) :: x(2, *)
   real(sp), intent(in) :: p(2, *), deb, fin, eps
   procedure(old_a) :: a
   integer, intent(in) :: lj, jk, kk, n, m
   real(sp), intent(out) :: hmin, umin, ux(2)
   real(sp), target, intent(in) :: u(*)
   type(ray_t) :: ray

   call require("NBOR", "N", n, 0, 2, two_variables)
   call require_columns("NBOR", lj, 3, jk)
   call require_range("NBOR", "DEB and FIN", deb, fin)
   if (.not. eps > 0) call quit("NBOR", "EPS must be positive")
   ray = ray_t(hook=hook_t(a, u(1:1), m, kk), x=x(:, lj), p=p(:, jk))
   call kernel(ray, deb, fin, eps, umin, hmin)
   ux = ray%x + umin*ray%p
   x(:, lj + 1) = ux
   write (printer, "(5x, 2(rz, f9.5, 2x))") ux
   write (printer, "(rz, 5x, f6.3, 4x, f7.3, //)") umin, hmin
end subroutine nbor
