!> Logical masks as lists of positions.
module millesime_masks
   implicit none (type, external)
   private
   public :: indices

contains

   !> The positions at which MASK holds.
   pure function indices(mask)
      logical, intent(in) :: mask(:)
      integer :: indices(count(mask)), i

      indices = pack([(i, i=1, size(mask))], mask)
   end function indices
end module millesime_masks
