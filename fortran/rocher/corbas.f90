module millesime_corbas
   implicit none (type, external)
   private
   public :: corbas

contains

   !> CORBAS (Rocher 1975, IV-3; reconstructed, as no listing was printed): an active constraint that
   !> depends on one variable alone forces that variable into the base. The last basic variable that no
   !> constraint forces makes room for it.
   subroutine corbas(ivx, ilu, ivl)
      integer, intent(in) :: ivx(:)
      logical, intent(in) :: ilu(:)
      logical, intent(inout) :: ivl(:)
      logical :: forced(size(ivl))
      integer :: i, leaving

      forced = .false.
      do i = 1, size(ivx)
         if (ilu(i) .and. ivx(i) /= 0) forced(ivx(i)) = .true.
      end do
      do i = 1, size(ivx)
         if (.not. ilu(i) .or. ivx(i) == 0) cycle
         if (ivl(ivx(i))) cycle
         leaving = findloc(ivl .and. .not. forced, .true., dim=1, back=.true.)
         if (leaving == 0) return
         ivl(leaving) = .false.
         ivl(ivx(i)) = .true.
      end do
   end subroutine corbas
end module millesime_corbas
