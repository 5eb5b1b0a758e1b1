subroutine mcadir(qr, b, mn, m, n, al, y, sums, ip)
   use millesime_kinds, only: dp
   use millesime_f77_least_squares_dp, only: solve_for_driver
   implicit none (type, external)
   integer, intent(in) :: mn, m, n
   real(dp), intent(inout) :: qr(mn, mn), b(mn), al(mn), y(mn), sums(mn)
   integer, intent(inout) :: ip(mn)

   call solve_for_driver("MCADIR", qr, b, mn, m, n, ip(1))
end subroutine mcadir
