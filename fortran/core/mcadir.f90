module millesime_mcadir_dp
   use millesime_kinds, only: wp => dp
   use millesime_hooks_dp, only: finite
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: mcadir, factorise, substitute

   !> The smallest pivot that MCADIR accepts, or NCADIR in single precision.
   real(wp), parameter :: pivot_floor = merge(1.0e-30_wp, 1.0e-21_wp, precision(1.0_wp) > 10)
   integer, parameter :: lanes = 4

contains

   !> MCADIR (Rocher 1975, IV-2), and NCADIR in single precision: solve QR*X = B in the least-squares
   !> sense, by Householder reflections with column pivoting.
   !>
   !> X replaces the head of B, and QR is destroyed. IP1 is 0, or the step that met a pivot too small or
   !> not finite; B is then unchanged.
   subroutine mcadir(monitor, qr, b, ip1)
      class(monitor_t), intent(inout) :: monitor
      real(wp), contiguous, intent(inout) :: qr(:, :), b(:)
      integer, intent(out) :: ip1
      real(wp) :: diagonal(size(qr, 2)), y(size(qr, 1)), z(size(qr, 2))
      integer :: order(size(qr, 2))

      if (size(qr, 1) == 1 .and. size(qr, 2) == 1) then
         ip1 = 1
         if (.not. (abs(qr(1, 1)) > pivot_floor .and. finite(qr(1, 1)))) return
         order = 1
         z = b(1)/qr(1, 1)
      else
         call factorise(monitor, qr, diagonal, order, ip1)
         if (ip1 /= 0) return
         y = b(:size(y))
         call substitute(qr, diagonal, y, z)
      end if
      ip1 = findloc(finite(z), .false., dim=1, back=.true.)
      if (ip1 == 0) b(order) = z
   end subroutine mcadir

   !> The pivoted QR factors. Column K comes from column ORDER(K). The reflections lie on and below the
   !> diagonal; R lies above it and in DIAGONAL. IP1 is 0, or the step at which the rank ran out.
   subroutine factorise(monitor, qr, diagonal, order, ip1)
      class(monitor_t), intent(inout) :: monitor
      real(wp), contiguous, intent(inout) :: qr(:, :)
      real(wp), intent(out) :: diagonal(:)
      integer, intent(out) :: order(:), ip1
      real(wp) :: squares(size(qr, 2)), column(size(qr, 1)), sig, beta, products(lanes)
      integer :: j, k, best, lane

      diagonal = 0
      do j = 1, size(qr, 2)
         squares(j) = dot_product(qr(:, j), qr(:, j))
         order(j) = j
      end do
      do k = 1, size(qr, 2)
         ip1 = k
         if (k > size(qr, 1)) return
         if (monitor%halted()) return
         best = k
         do j = k + 1, size(qr, 2)
            if (squares(j) > squares(best)) best = j
         end do
         if (best /= k) then
            j = order(k)
            order(k) = order(best)
            order(best) = j
            squares(best) = squares(k)
            column = qr(:, k)
            qr(:, k) = qr(:, best)
            qr(:, best) = column
         end if

         sig = dot_product(qr(k:, k), qr(k:, k))
         if (.not. (sig > pivot_floor .and. finite(2*sig))) return
         diagonal(k) = merge(-sqrt(sig), sqrt(sig), qr(k, k) >= 0)
         beta = 1/(sig - qr(k, k)*diagonal(k))
         qr(k, k) = qr(k, k) - diagonal(k)
         column(k:) = qr(k:, k)
         do j = k + 1, size(qr, 2)
            lane = modulo(j - k - 1, lanes) + 1
            if (lane == 1) call multiply_ahead(column, qr, k, j, products)
            qr(k:, j) = qr(k:, j) - column(k:)*(beta*products(lane))
            squares(j) = squares(j) - qr(k, j)*qr(k, j)
         end do
      end do
      ip1 = 0
   end subroutine factorise

   !> The products of COLUMN with the next columns of QR, from row K and column J. Each sum keeps the listing's order, but
   !> they advance side by side, so that no addition waits for the one before.
   pure subroutine multiply_ahead(column, qr, k, j, products)
      real(wp), contiguous, intent(in) :: column(:), qr(:, :)
      integer, intent(in) :: k, j
      real(wp), intent(out) :: products(lanes)
      integer :: next(lanes), i, lane

      next = min([(j + lane, lane=0, lanes - 1)], size(qr, 2))
      products = 0
      do i = k, size(column)
         do lane = 1, lanes
            products(lane) = products(lane) + column(i)*qr(i, next(lane))
         end do
      end do
   end subroutine multiply_ahead

   !> The least-squares solution Z for the right-hand side Y, in the order of FACTORISE's columns. Y is destroyed.
   pure subroutine substitute(qr, diagonal, y, z)
      real(wp), contiguous, intent(in) :: qr(:, :)
      real(wp), intent(in) :: diagonal(:)
      real(wp), intent(inout) :: y(:)
      real(wp), intent(out) :: z(:)
      real(wp) :: total
      integer :: i, j

      do j = 1, size(z)
         total = dot_product(y(j:), qr(j:, j))/(diagonal(j)*qr(j, j))
         y(j:) = y(j:) + total*qr(j:, j)
      end do
      do i = size(z), 1, -1
         total = -y(i)
         do j = i + 1, size(z)
            total = total + z(j)*qr(i, j)
         end do
         z(i) = -total/diagonal(i)
      end do
   end subroutine substitute
end module millesime_mcadir_dp
