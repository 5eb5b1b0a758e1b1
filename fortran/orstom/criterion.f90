!> The hook type of SIMPLE and ROSEN.
module millesime_criterion_dp
   use millesime_hooks_dp, only: objective_t
   use millesime_horsli_dp, only: horsli
   use millesime_start_dp, only: start
   implicit none (type, external)
   private

   !> Bind CALCFX to F. The other bindings may be overridden: SIMPLE and ROSEN reach HORSLI and START
   !> through them, as the originals reached whichever version was linked.
   type, abstract, extends(objective_t), public :: criterion_t
      logical :: itimp = .false.  !! whether to send the trace to WRITE_LINE
   contains
      procedure, nopass :: horsli
      procedure, nopass :: start
      procedure :: write_line
      procedure :: write_opening
   end type criterion_t

contains

   !> Receives each line of the trace, in UTF-8. The default drops it.
   subroutine write_line(self, line)
      class(criterion_t), intent(inout) :: self
      character(*), intent(in) :: line
   end subroutine write_line

   !> Receives ROSEN's first line, which the original sent to the screen whatever ITIMP was.
   subroutine write_opening(self, line)
      class(criterion_t), intent(inout) :: self
      character(*), intent(in) :: line

      if (self%itimp) call self%write_line(line)
   end subroutine write_opening
end module millesime_criterion_dp
