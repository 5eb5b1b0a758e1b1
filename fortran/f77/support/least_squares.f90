!> Both directions between MCADIR's or NCADIR's old argument list and the kernel's.
module millesime_f77_least_squares_dp
   use millesime_kinds, only: wp => dp
   use millesime_f77_limits, only: require
   use millesime_mcadir_dp, only: mcadir
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: old_solver, solve_for_driver, solve_through

   abstract interface
      subroutine old_solver(qr, b, mn, m, n, al, y, sums, ip)
         import :: wp
         implicit none (type, external)
         integer, intent(in) :: mn, m, n
         real(wp), intent(inout) :: qr(mn, mn), b(mn), al(mn), y(mn), sums(mn)
         integer, intent(inout) :: ip(mn)
      end subroutine old_solver
   end interface

contains

   subroutine solve_for_driver(routine, qr, b, mn, m, n, ip1)
      character(*), intent(in) :: routine
      integer, intent(in) :: mn, m, n
      real(wp), intent(inout) :: qr(mn, mn), b(mn)
      integer, intent(out) :: ip1
      type(monitor_t) :: monitor

      call require(routine, "M", m, 1, mn, "MN is the size of the arrays")
      call require(routine, "N", n, 1, mn, "MN is the size of the arrays")
      call mcadir(monitor, qr(:m, :n), b, ip1)
   end subroutine solve_for_driver

   !> Solve with whichever version of the routine was linked.
   subroutine solve_through(solver, qr, b, ip1)
      procedure(old_solver) :: solver
      real(wp), intent(in) :: qr(:, :)
      real(wp), intent(inout) :: b(:)
      integer, intent(out) :: ip1
      integer, parameter :: mn = 15
      real(wp) :: square(mn, mn), right(mn), al(mn), y(mn), sums(mn)
      integer :: ip(mn)

      square = 0
      square(:size(qr, 1), :size(qr, 2)) = qr
      right = reshape(b, [mn], pad=[0.0_wp])
      ip = 0
      call solver(square, right, mn, size(qr, 1), size(qr, 2), al, y, sums, ip)
      b = right(:size(b))
      ip1 = ip(1)
   end subroutine solve_through
end module millesime_f77_least_squares_dp
