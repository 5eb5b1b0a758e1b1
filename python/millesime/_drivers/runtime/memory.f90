!> For the statements that take the place of ENCODE and DECODE.
module millesime_memory
   use, intrinsic :: iso_c_binding, only: c_int8_t, c_int64_t, c_loc
   implicit none (type, external)
   private
   public :: locate

contains

   !> The address of a variable. LOC would do, but that name is often the user's.
   subroutine locate(address, variable) bind(c, name="millesime_locate_")
      integer(c_int64_t), intent(out) :: address
      integer(c_int8_t), intent(in), target :: variable

      address = transfer(c_loc(variable), address)
   end subroutine locate
end module millesime_memory
