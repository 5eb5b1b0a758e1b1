!> Narrow the steps along P(:, JK) from X(:, LJ). As listed, there are two variables even if N is lower.
recursive subroutine rea(x, p, lj, jk, lip, mml, exi, adeb, afin, deb, fin, a, n, m, u, kk)
   use millesime_kinds, only: sp
   use millesime_f77_everett, only: hook_t, ray_t, old_a, printer, two_variables, require_columns, require_draws, &
      require_range
   use millesime_f77_limits, only: require
   use millesime_rea_sp, only: kernel => rea
   implicit none (type, external)
   real(sp), intent(in) :: x(2, *), p(2, *), exi, adeb, afin
   integer, intent(in) :: lj, jk, lip, mml, n, m, kk
   real(sp), intent(out) :: deb, fin
   procedure(old_a) :: a
   real(sp), target, intent(in) :: u(*)
   type(ray_t) :: ray

   call require("REA", "N", n, 0, 2, two_variables)
   call require_columns("REA", lj, 4, jk)
   call require_draws("REA", lip, mml, exi)
   call require_range("REA", "ADEB and AFIN", adeb, afin)
   ray = ray_t(hook=hook_t(a, u(1:1), m, kk), x=x(:, lj), p=p(:, jk))
   call kernel(ray, (adeb), (afin), lip, mml, exi, deb, fin)  ! a driver may narrow its range in place
   write (printer, "(2(rz, 5x, a, f10.5))") "DEB = ", deb, "FIN = ", fin
end subroutine rea
