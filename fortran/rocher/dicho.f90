module millesime_dicho_dp
   use millesime_kinds, only: wp => dp
   implicit none (type, external)
   private
   public :: dicho

contains

   !> DICHO (Rocher 1975, IV-3): one decision in XPROJ's search for the step that saturates a new constraint.
   !>
   !> Y holds the constraints at step TE. IO tells whether a trial has left the domain, and SS is the
   !> shortest step known to go too far. Unless ACCEPT is set, XPROJ halves TE and tries again, so adding
   !> SS gives a midpoint. The listing keeps no lower end, and this is not the bisection of the text.
   subroutine dicho(accept, y, io, te, ss, ilu, ncb, epscon)
      logical, intent(out) :: accept
      real(wp), intent(in) :: y(:)
      logical, intent(inout) :: io
      real(wp), intent(inout) :: te, ss
      logical, intent(in) :: ilu(:)
      integer, intent(in) :: ncb
      real(wp), intent(in) :: epscon
      integer :: met

      accept = ncb == size(y)
      if (accept) return
      if (.not. all(y(ncb + 1:) >= -epscon)) then
         io = .true.
         ss = te
         return
      end if
      met = count(abs(y(ncb + 1:)) < epscon .and. .not. ilu(ncb + 1:))
      if (.not. io .or. met == 1) then
         accept = .true.
      else if (met == 0) then
         te = ss + te
      else
         ss = te
      end if
   end subroutine dicho
end module millesime_dicho_dp
