!> The products in which the solvers spend their time. Their sums may be reordered into vector
!> instructions, which the routines that keep a listing's order of arithmetic must not allow.
!>
!> A function's result goes through the heap, which costs more than a small product. Inner loops call the subroutines.
module millesime_dense
   use millesime_kinds, only: dp
   implicit none (type, external)
   private
   public :: dot, times, transposed_times, multiply, multiply_transposed, length_of, diagonal_of, all_finite

contains

   pure real(dp) function dot(a, b)
      real(dp), contiguous, intent(in) :: a(:), b(:)
      integer, parameter :: lanes = 8
      real(dp) :: partial(lanes)
      integer :: i, whole

      whole = size(a) - modulo(size(a), lanes)
      dot = 0
      if (whole > 0) then
         partial = 0
         do i = 1, whole, lanes
            partial = partial + a(i:i + lanes - 1)*b(i:i + lanes - 1)
         end do
         dot = sum(partial)
      end if
      !GCC$ novector
      do i = whole + 1, size(a)
         dot = dot + a(i)*b(i)
      end do
   end function dot

   !> NORM2, without its divisions where the squares neither overflow nor vanish.
   pure real(dp) function length_of(a)
      real(dp), contiguous, intent(in) :: a(:)

      length_of = sqrt(dot(a, a))
      if (.not. (length_of > 1.0e-140_dp .and. length_of < 1.0e140_dp)) length_of = norm2(a)
   end function length_of

   !> HYPOT, likewise.
   pure real(dp) function diagonal_of(a, b)
      real(dp), value, intent(in) :: a, b

      diagonal_of = sqrt(a**2 + b**2)
      if (.not. (diagonal_of > 1.0e-140_dp .and. diagonal_of < 1.0e140_dp)) diagonal_of = hypot(a, b)
   end function diagonal_of

   pure logical function all_finite(a)
      real(dp), contiguous, intent(in) :: a(:)

      all_finite = all(abs(a) <= huge(a))
   end function all_finite

   !> A*X
   pure function times(a, x) result(y)
      real(dp), contiguous, intent(in) :: a(:, :), x(:)
      real(dp) :: y(size(a, 1))

      call multiply(a, x, y)
   end function times

   pure subroutine multiply(a, x, y)
      real(dp), contiguous, intent(in) :: a(:, :), x(:)
      real(dp), intent(out) :: y(size(a, 1))
      integer :: j

      y = 0
      do j = 1, size(x) - 3, 4
         y = y + ((a(:, j)*x(j) + a(:, j + 1)*x(j + 1)) + (a(:, j + 2)*x(j + 2) + a(:, j + 3)*x(j + 3)))
      end do
      do j = size(x) - modulo(size(x), 4) + 1, size(x)
         y = y + a(:, j)*x(j)
      end do
   end subroutine multiply

   !> A'*X
   pure function transposed_times(a, x) result(y)
      real(dp), contiguous, intent(in) :: a(:, :), x(:)
      real(dp) :: y(size(a, 2))

      call multiply_transposed(a, x, y)
   end function transposed_times

   pure subroutine multiply_transposed(a, x, y)
      real(dp), contiguous, intent(in) :: a(:, :), x(:)
      real(dp), intent(out) :: y(size(a, 2))
      integer :: j

      do j = 1, size(y)
         y(j) = dot(a(:, j), x)
      end do
   end subroutine multiply_transposed
end module millesime_dense
