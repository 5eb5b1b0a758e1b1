!> The path of a guessed control, to two digits, by the linearly implicit scheme ROS2 (Verwer et al. 1999).
module millesime_rough_path
   use millesime_kinds, only: dp
   use millesime_process, only: process_t, along
   use millesime_radau, only: invert
   implicit none (type, external)
   private
   public :: follow_guess

   real(dp), parameter :: gamma = 1 + 1/sqrt(2.0_dp)
   real(dp), parameter :: tolerance = 2.0e-2_dp, safety = 0.8_dp, most_change = 5  !! of the step, as its error asks
   real(dp), parameter :: smallest = 0.1_dp  !! size of a state, in its scale
   integer, parameter :: most_tries = 600    !! beyond one for each time

contains

   !> Put in Z the states at the increasing times TAU, where it holds the controls and constants. REACHED of them are found.
   subroutine follow_guess(process, tau, z, reached)
      class(process_t), intent(inout) :: process
      real(dp), intent(in) :: tau(:)
      real(dp), intent(inout) :: z(:, :)
      integer, intent(out) :: reached
      real(dp) :: points(size(z, 1), 0:process%n), values(process%rows(along), 0:process%n), matrix(process%n, process%n)
      real(dp), dimension(process%n) :: x, size_of, first, second
      real(dp) :: t, h, taken, error
      integer :: try, j

      x = process%x0
      size_of = max(abs(x), smallest*process%scale(:size(x)))
      t = 0
      h = tau(1)
      reached = 0
      associate (n => process%n)
         do try = 1, size(tau) + most_tries
            if (reached == size(tau) .or. process%halted()) return
            taken = min(h, tau(reached + 1) - t)
            points = spread([x, z(n + 1:, reached + 1)], 2, n + 1)
            do j = 1, n
               points(j, j) = x(j) + process%interval*size_of(j)
            end do
            call process%evaluate(along, spread(t, 1, n + 1), points, values)
            do j = 1, n
               matrix(:, j) = -gamma*taken*(values(:n, j) - values(:n, 0))/(process%interval*size_of(j))
               matrix(j, j) = matrix(j, j) + 1
            end do
            call invert(n, matrix)
            first = matmul(matrix, values(:n, 0))
            points(:n, 0) = x + taken*first
            call process%evaluate(along, [t + taken], points(:, :0), values(:, :0))
            second = matmul(matrix, values(:n, 0) - 2*first)
            error = sum(abs(taken*(first + second)/2)/max(size_of, abs(points(:n, 0))))/tolerance
            if (.not. error < huge(error)) error = most_change**2
            if (error <= 1) then
               x = x + taken*(3*first + second)/2
               size_of = max(size_of, abs(x))
               t = t + taken
               if (taken < h .or. t >= tau(reached + 1)) then
                  reached = reached + 1
                  z(:n, reached) = x
               end if
            end if
            if (error > 1 .or. taken >= h) h = taken*min(max(safety/sqrt(max(error, tiny(h))), 1/most_change), most_change)
         end do
      end associate
   end subroutine follow_guess
end module millesime_rough_path
