!> The errors of a collocation's steps, by step doubling: one Newton iteration on the two halves of each, from its own cubic.
!> Unlike a defect, that is not magnified by a stiff system.
module millesime_step_errors
   use millesime_kinds, only: dp
   use millesime_process, only: process_t, along
   use millesime_radau, only: butcher, invert, points_of_halves
   implicit none (type, external)
   private
   public :: find_step_errors

contains

   !> Z holds the six points of the halves of each step between NODES. Its states are corrected, and MOVE gets the largest
   !> correction at each point, in scales; and then what is left of the last after half a step more, which in a stiff
   !> system is little. The Jacobian is taken once in each step.
   subroutine find_step_errors(process, nodes, z, move)
      class(process_t), intent(inout) :: process
      real(dp), intent(in) :: nodes(0:)
      real(dp), contiguous, intent(inout) :: z(:, :)
      real(dp), intent(out) :: move(7, ubound(nodes, 1))
      real(dp), allocatable :: values(:, :), near(:, :), nearby(:, :)
      real(dp) :: tau(size(z, 2)), matrix(3*process%n, 3*process%n), slopes(process%n, process%n)
      real(dp) :: wanted(3*process%n), change(3*process%n), start(process%n), next(process%n), h
      integer :: k, half, i, j, p, stat

      move = 0
      tau = points_of_halves(nodes)
      associate (n => process%n, scale => process%scale(:process%n), steps => ubound(nodes, 1))
         allocate (values(process%rows(along), size(tau)), stat=stat)
         if (stat == 0) allocate (near(size(z, 1), n*steps), stat=stat)
         if (stat == 0) allocate (nearby(process%rows(along), n*steps), stat=stat)
         if (process%lacks_memory(stat)) return
         do p = 1, n*steps
            j = modulo(p - 1, n) + 1
            near(:, p) = z(:, 6*((p - 1)/n) + 3)
            h = process%interval*scale(j)
            near(j, p) = near(j, p) + merge(h, -h, near(j, p) + h <= process%upper(j))
         end do
         call process%evaluate(along, tau, z, values)
         call process%evaluate(along, [((tau(6*k - 3), j=1, n), k=1, steps)], near, nearby)
         next = process%x0
         do k = 1, steps
            h = (nodes(k) - nodes(k - 1))/2
            do j = 1, n
               p = n*(k - 1) + j
               slopes(:, j) = (nearby(:n, p) - values(:n, 6*k - 3))/scale*(scale(j)/(near(j, p) - z(j, 6*k - 3)))
            end do
            do j = 1, 3
               do i = 1, 3
                  matrix(n*(i - 1) + 1:n*i, n*(j - 1) + 1:n*j) = -h*butcher(i, j)*slopes
               end do
            end do
            do j = 1, 3*n
               matrix(j, j) = matrix(j, j) + 1
            end do
            call invert(3*n, matrix)
            start = next
            next = z(:n, 6*k)
            do half = 0, 1
               p = 6*k - 6 + 3*half
               do i = 1, 3
                  wanted(n*(i - 1) + 1:n*i) = (start - z(:n, p + i) + h*(butcher(i, 1)*values(:n, p + 1) &
                                                                         + butcher(i, 2)*values(:n, p + 2) &
                                                                         + butcher(i, 3)*values(:n, p + 3)))/scale
               end do
               change = matmul(matrix, wanted)
               do i = 1, 3
                  move(3*half + i, k) = 1
                  if (.not. all(abs(change) < 1)) cycle
                  move(3*half + i, k) = maxval(abs(change(n*(i - 1) + 1:n*i)))
                  z(:n, p + i) = z(:n, p + i) + change(n*(i - 1) + 1:n*i)*scale
               end do
               start = z(:n, p + 3)
            end do
            start = (start - next)/scale
            move(7, k) = move(6, k)
            if (k < steps) move(7, k) = min(move(6, k), maxval(abs(matmul(matrix(2*n + 1:, :), [start, start, start]))))
            if (move(6, k) >= 1) move(7, k) = 1
         end do
      end associate
   end subroutine find_step_errors
end module millesime_step_errors
