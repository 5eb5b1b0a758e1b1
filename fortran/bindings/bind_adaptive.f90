!> Flat wrappers of the discrete problem of bang-bang control.
module millesime_bind_adaptive
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: dp
   use millesime_adaptive, only: adaptive
   use millesime_discretise, only: discretise, propagate
   use millesime_exponential, only: exponentiate
   use millesime_link_dp, only: link_t
   implicit none (type, external)
   private
   public :: adaptive_dp, discretise_dp, exponentials_dp, propagate_dp

contains

   subroutine adaptive_dp(handle, m, n, a, b, c, lower, upper, beta, support, v, potentials, gap, nit, status) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: m, n
      real(dp), intent(in) :: a(m, n), b(m), c(n), lower(n), upper(n), beta
      integer(c_int), intent(inout) :: support(m)
      real(dp), intent(out) :: v(n), potentials(m), gap
      integer(c_int), intent(out) :: nit, status
      type(link_t) :: link

      call link%connect(handle)
      call adaptive(link, a, b, c, lower, upper, beta, support, v, potentials, gap, nit, status)
      call link%disconnect(link)
   end subroutine adaptive_dp

   subroutine discretise_dp(handle, n, m, rows, steps, growth, kick, outputs, cost, columns) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, m, rows, steps
      real(dp), intent(in) :: growth(n, n), kick(n), outputs(m + 1, n)
      real(dp), intent(inout) :: cost(steps), columns(rows, steps)
      type(link_t) :: link

      call link%connect(handle)
      call discretise(link, growth, kick, outputs, cost, columns)
      call link%disconnect(link)
   end subroutine discretise_dp

   subroutine exponentials_dp(handle, n, number, matrices, work) bind(c)
      integer(c_int64_t), intent(in) :: handle
      integer(c_int), intent(in) :: n, number
      real(dp), intent(inout) :: matrices(n, n, number), work(n, n)
      type(link_t) :: link
      integer :: k

      call link%connect(handle)
      do k = 1, number
         if (link%halted()) exit
         call exponentiate(matrices(:, :, k), work)
      end do
      call link%disconnect(link)
   end subroutine exponentials_dp

   subroutine propagate_dp(n, arcs, maps, states) bind(c)
      integer(c_int), intent(in) :: n, arcs
      real(dp), intent(in) :: maps(n, n + 1, arcs)
      real(dp), intent(inout) :: states(n, 0:arcs)

      call propagate(maps, states)
   end subroutine propagate_dp
end module millesime_bind_adaptive
