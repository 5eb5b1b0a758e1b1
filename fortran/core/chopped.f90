!> A real of an old machine, with the operators and intrinsics that the kernels apply to one.
!>
!> It is written for the IBM 7044. The build derives it for each machine, with the twins of the kernels that
!> run on it (tools/machine_arithmetic.py).
module millesime_chopped_ibm7044
   use millesime_kinds, only: dp
   use millesime_chopping, only: bits => bits_ibm7044, overflow, chop, chopped_sum, chopped_product, chopped_quotient
   implicit none (type, external)
   private
   public :: assignment(=), operator(+), operator(-), operator(*), operator(/)
   public :: operator(<), operator(<=), operator(>), operator(>=)
   public :: abs, min, max, minval, maxval, sum, huge, epsilon, real

   !> Takes the place of the constant of that name in millesime_kinds.
   logical, parameter, public :: chops = .true.

   !> It has the layout of a double, so that Python's arrays of chopped values cross as they are.
   type, bind(c), public :: chopped_t
      real(dp) :: value
   end type chopped_t

   interface assignment(=)
      module procedure assign_real, assign_integer
   end interface assignment(=)

   interface operator(+)
      module procedure plus
   end interface operator(+)

   interface operator(-)
      module procedure minus, negated
   end interface operator(-)

   interface operator(*)
      module procedure times, real_times, integer_times
   end interface operator(*)

   interface operator(/)
      module procedure over, over_integer, integer_over
   end interface operator(/)

   interface operator(<)
      module procedure below
   end interface operator(<)

   interface operator(<=)
      module procedure at_most, at_most_integer
   end interface operator(<=)

   interface operator(>)
      module procedure above, above_integer
   end interface operator(>)

   interface operator(>=)
      module procedure at_least
   end interface operator(>=)

   interface abs
      module procedure magnitude
   end interface abs

   interface min
      module procedure lesser
   end interface min

   interface max
      module procedure greater
   end interface max

   interface minval
      module procedure least
   end interface minval

   interface maxval
      module procedure greatest
   end interface maxval

   interface sum
      module procedure total
   end interface sum

   interface huge
      module procedure largest
   end interface huge

   interface epsilon
      module procedure spacing_at_one
   end interface epsilon

   interface real
      module procedure as_double
   end interface real

contains

   elemental type(chopped_t) function stored(x)
      real(dp), intent(in) :: x

      stored = chopped_t(chop(x, bits))
   end function stored

   elemental subroutine assign_real(a, x)
      type(chopped_t), intent(out) :: a
      real(dp), intent(in) :: x

      a = stored(x)
   end subroutine assign_real

   elemental subroutine assign_integer(a, i)
      type(chopped_t), intent(out) :: a
      integer, intent(in) :: i

      a = stored(real(i, dp))
   end subroutine assign_integer

   elemental type(chopped_t) function plus(a, b)
      type(chopped_t), intent(in) :: a, b

      plus = chopped_t(chopped_sum(a%value, b%value, bits))
   end function plus

   elemental type(chopped_t) function minus(a, b)
      type(chopped_t), intent(in) :: a, b

      minus = a + (-b)
   end function minus

   elemental type(chopped_t) function negated(a)
      type(chopped_t), intent(in) :: a

      negated = chopped_t(-a%value)
   end function negated

   elemental type(chopped_t) function times(a, b)
      type(chopped_t), intent(in) :: a, b

      times = chopped_t(chopped_product(a%value, b%value, bits))
   end function times

   elemental type(chopped_t) function real_times(x, a)
      real(dp), intent(in) :: x
      type(chopped_t), intent(in) :: a

      real_times = stored(x)*a
   end function real_times

   elemental type(chopped_t) function integer_times(i, a)
      integer, intent(in) :: i
      type(chopped_t), intent(in) :: a

      integer_times = real(i, dp)*a
   end function integer_times

   elemental type(chopped_t) function over(a, b)
      type(chopped_t), intent(in) :: a, b

      over = chopped_t(chopped_quotient(a%value, b%value, bits))
   end function over

   elemental type(chopped_t) function over_integer(a, i)
      type(chopped_t), intent(in) :: a
      integer, intent(in) :: i

      over_integer = a/stored(real(i, dp))
   end function over_integer

   elemental type(chopped_t) function integer_over(i, a)
      integer, intent(in) :: i
      type(chopped_t), intent(in) :: a

      integer_over = stored(real(i, dp))/a
   end function integer_over

   elemental logical function below(a, b)
      type(chopped_t), intent(in) :: a, b

      below = a%value < b%value
   end function below

   elemental logical function at_most(a, b)
      type(chopped_t), intent(in) :: a, b

      at_most = a%value <= b%value
   end function at_most

   elemental logical function at_most_integer(a, i)
      type(chopped_t), intent(in) :: a
      integer, intent(in) :: i

      at_most_integer = a%value <= i
   end function at_most_integer

   elemental logical function above(a, b)
      type(chopped_t), intent(in) :: a, b

      above = a%value > b%value
   end function above

   elemental logical function above_integer(a, i)
      type(chopped_t), intent(in) :: a
      integer, intent(in) :: i

      above_integer = a%value > i
   end function above_integer

   elemental logical function at_least(a, b)
      type(chopped_t), intent(in) :: a, b

      at_least = a%value >= b%value
   end function at_least

   elemental type(chopped_t) function magnitude(a)
      type(chopped_t), intent(in) :: a

      magnitude = chopped_t(abs(a%value))
   end function magnitude

   elemental type(chopped_t) function lesser(a, b)
      type(chopped_t), intent(in) :: a, b

      lesser = chopped_t(min(a%value, b%value))
   end function lesser

   elemental type(chopped_t) function greater(a, b)
      type(chopped_t), intent(in) :: a, b

      greater = chopped_t(max(a%value, b%value))
   end function greater

   pure type(chopped_t) function least(a)
      type(chopped_t), intent(in) :: a(:)

      least = chopped_t(minval(a%value))
   end function least

   pure type(chopped_t) function greatest(a)
      type(chopped_t), intent(in) :: a(:)

      greatest = chopped_t(maxval(a%value))
   end function greatest

   elemental type(chopped_t) function largest(a)
      type(chopped_t), intent(in) :: a

      largest = stored(nearest(overflow, -1.0_dp))
   end function largest

   elemental real(dp) function spacing_at_one(a)
      type(chopped_t), intent(in) :: a

      spacing_at_one = scale(1.0_dp, 1 - bits)
   end function spacing_at_one

   !> KIND is always that of a double, which holds A exactly.
   elemental real(dp) function as_double(a, kind)
      type(chopped_t), intent(in) :: a
      integer, intent(in) :: kind

      as_double = a%value
   end function as_double

   pure type(chopped_t) function total(a)
      type(chopped_t), intent(in) :: a(:)
      integer :: i

      total = chopped_t(0)
      do i = 1, size(a)
         total = total + a(i)
      end do
   end function total
end module millesime_chopped_ibm7044
