!> The address of a variable, for ENCODE and DECODE. LOC would do, but that name is often the user's.
subroutine millesime_locate(address, variable)
   use, intrinsic :: iso_c_binding, only: c_int8_t, c_int64_t, c_loc
   implicit none (type, external)
   integer(c_int64_t), intent(out) :: address
   integer(c_int8_t), intent(in), target :: variable

   address = transfer(c_loc(variable), address)
end subroutine millesime_locate
