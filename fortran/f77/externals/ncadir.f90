subroutine ncadir(qr, b, mn, m, n, al, y, sums, ip)
   use millesime_kinds, only: sp
   use millesime_f77_least_squares_sp, only: solve_for_driver
   implicit none (type, external)
   integer, intent(in) :: mn, m, n
   real(sp), intent(inout) :: qr(mn, mn), b(mn), al(mn), y(mn), sums(mn)
   integer, intent(inout) :: ip(mn)

   call solve_for_driver("NCADIR", qr, b, mn, m, n, ip(1))
end subroutine ncadir
