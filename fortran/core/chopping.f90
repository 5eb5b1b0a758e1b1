!> The arithmetic of the IBM 7044 and 1130, on doubles: the exact result, cut towards zero to a number of bits.
!>
!> To cut the rounded result would not do, as rounding can carry it up to the machine's next number. So a sum
!> or a product also finds on which side of its rounded result the exact one lies.
module millesime_chopping
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   implicit none (type, external)
   private
   public :: chop, chopped_sum, chopped_product, chopped_quotient

   !> The bits of a mantissa, without its sign.
   integer, parameter, public :: bits_ibm7044 = 27, bits_ibm1130 = 23
   !> Both machines have an exponent of 8 bits. A magnitude becomes infinite from OVERFLOW, and 0 below UNDERFLOW.
   real(dp), parameter, public :: overflow = 2.0_dp**127
   real(dp), parameter :: underflow = 2.0_dp**(-129)
   real(dp), parameter :: infinity = transfer(int(z"7FF0000000000000", int64), 1.0_dp)
   !> A mantissa split here has two parts whose products by another mantissa are exact in a double.
   integer, parameter :: half_bits = 14

contains

   !> X as the machine stores it. NaN stays NaN.
   elemental real(dp) function chop(x, bits)
      real(dp), intent(in) :: x
      integer, intent(in) :: bits

      if (abs(x) < underflow) then
         chop = sign(0.0_dp, x)
      else if (abs(x) < overflow) then
         chop = leading(x, bits)
      else if (abs(x) >= overflow) then
         chop = sign(infinity, x)
      else
         chop = x
      end if
   end function chop

   !> A + B, for any two doubles. The error of their rounded sum is Knuth's two-sum.
   elemental real(dp) function chopped_sum(a, b, bits)
      real(dp), intent(in) :: a, b
      integer, intent(in) :: bits
      real(dp) :: rounded, part_of_b

      rounded = a + b
      part_of_b = rounded - a
      chopped_sum = chop_near(rounded, (a - (rounded - part_of_b)) + (b - part_of_b), bits)
   end function chopped_sum

   !> A*B, for two numbers of the machine.
   elemental real(dp) function chopped_product(a, b, bits)
      real(dp), intent(in) :: a, b
      integer, intent(in) :: bits
      real(dp) :: rounded, high

      rounded = a*b
      high = leading(b, half_bits)
      chopped_product = chop_near(rounded, (a*high - rounded) + a*(b - high), bits)
   end function chopped_product

   !> A/B, for two numbers of the machine. Here rounding does no harm: a quotient that is not one of its numbers
   !> is more than 2**(-BITS) of its last bit from them, which up to 27 bits is half the last bit of a double.
   elemental real(dp) function chopped_quotient(a, b, bits)
      real(dp), intent(in) :: a, b
      integer, intent(in) :: bits

      chopped_quotient = chop(a/b, bits)
   end function chopped_quotient

   !> X + ERROR chopped, for an ERROR below the machine's last bit. It is NaN, and ignored, if X is not finite.
   elemental real(dp) function chop_near(x, error, bits)
      real(dp), intent(in) :: x, error
      integer, intent(in) :: bits

      if (x*error < 0 .and. abs(x) <= huge(x)) then
         chop_near = chop(nearest(x, -x), bits)
      else
         chop_near = chop(x, bits)
      end if
   end function chop_near

   !> The first BITS bits of X.
   elemental real(dp) function leading(x, bits)
      real(dp), intent(in) :: x
      integer, intent(in) :: bits

      leading = transfer(iand(transfer(x, 0_int64), maskl(storage_size(x) - digits(x) + bits, int64)), x)
   end function leading
end module millesime_chopping
