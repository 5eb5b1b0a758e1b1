!> The base of every hook type: it tells a routine when to give up.
module millesime_monitor
   implicit none (type, external)
   private

   type, public :: monitor_t
      logical :: stop_requested = .false.  !! a hook sets this to end the run
      logical :: out_of_memory = .false.   !! set when a work array could not be allocated
   contains
      procedure :: interrupted
      procedure, non_overridable :: halted
      procedure, non_overridable :: lacks_memory
   end type monitor_t

contains

   !> Override this to end a run from outside. Every long loop asks, whether it calls a hook or not.
   logical function interrupted(self)
      class(monitor_t), intent(inout) :: self

      interrupted = self%stop_requested
   end function interrupted

   !> Whether the routine must return at once.
   logical function halted(self)
      class(monitor_t), intent(inout) :: self

      if (self%interrupted()) self%stop_requested = .true.
      halted = self%stop_requested .or. self%out_of_memory
   end function halted

   !> Whether the allocation that gave STAT failed. If so, the run is halted.
   logical function lacks_memory(self, stat)
      class(monitor_t), intent(inout) :: self
      integer, intent(in) :: stat

      lacks_memory = stat /= 0
      if (lacks_memory) self%out_of_memory = .true.
   end function lacks_memory
end module millesime_monitor
