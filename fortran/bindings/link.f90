!> Fortran's end of the bridge. It converts between the working precision and the doubles of the hooks.
module millesime_link_dp
   use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_intptr_t, c_loc, c_null_ptr, c_ptr
   use millesime_kinds, only: wp => dp
   use millesime_bridge, only: bridge_scalar, bridge_vector, bridge_system, bridge_text, bridge_halted, &
      bridge_out_of_memory, bridge_export, bridge_curve, bridge_indexed, bridge_surface, bridge_field
   use millesime_monitor, only: monitor_t
   use millesime_run_dp, only: run_t
   implicit none (type, external)
   private

   !> A compiled hook gets copies of its arguments, which it may overwrite, and results set to zero.
   type, extends(monitor_t), public :: link_t
      type(c_ptr) :: bridge = c_null_ptr
      real(c_double), allocatable :: copy(:), out(:)
   contains
      procedure :: interrupted
      procedure, non_overridable :: connect
      procedure, non_overridable :: curve
      procedure, non_overridable :: indexed
      procedure, non_overridable :: surface
      procedure, non_overridable :: field
      procedure, non_overridable :: scalar
      procedure, non_overridable :: vector
      procedure, non_overridable :: matrix
      procedure, non_overridable :: system
      procedure, non_overridable :: text
      procedure, non_overridable :: disconnect
   end type link_t

contains

   subroutine connect(self, handle)
      class(link_t), intent(inout) :: self
      integer(c_int64_t), intent(in) :: handle

      self%bridge = transfer(int(handle, c_intptr_t), self%bridge)
   end subroutine connect

   logical function interrupted(self)
      class(link_t), intent(inout) :: self

      interrupted = bridge_halted(self%bridge) /= 0 .or. self%out_of_memory
   end function interrupted

   real(wp) function curve(self, slot, u)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), intent(in) :: u

      curve = real(bridge_curve(self%bridge, slot, real(u, c_double)), wp)
   end function curve

   real(wp) function indexed(self, slot, i, x)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot, i
      real(wp), intent(in) :: x

      indexed = real(bridge_indexed(self%bridge, slot, i, real(x, c_double)), wp)
   end function indexed

   real(wp) function surface(self, slot, t, v)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), intent(in) :: t, v

      surface = real(bridge_surface(self%bridge, slot, real(t, c_double), real(v, c_double)), wp)
   end function surface

   subroutine field(self, slot, t, v, values)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), contiguous, intent(in) :: t(:), v(:)
      real(wp), contiguous, intent(out) :: values(:)
      real(c_double), allocatable :: columns(:, :)
      integer :: stat

      values = 0
      allocate (columns(size(t), 3), source=0.0_c_double, stat=stat)
      if (self%lacks_memory(stat)) return
      columns(:, 1) = t
      columns(:, 2) = v
      call bridge_field(self%bridge, slot, size(t), columns(:, 1), columns(:, 2), columns(:, 3))
      values = real(columns(:, 3), wp)
   end subroutine field

   real(wp) function scalar(self, slot, x)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), contiguous, intent(in) :: x(:)

      self%copy = x
      scalar = real(bridge_scalar(self%bridge, slot, size(x), self%copy), wp)
   end function scalar

   subroutine vector(self, slot, x, values)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), contiguous, intent(in) :: x(:)
      real(wp), contiguous, intent(out) :: values(:)

      self%copy = x
      values = 0
      self%out = values
      call bridge_vector(self%bridge, slot, size(x), self%copy, size(values), 0, self%out)
      values = real(self%out, wp)
   end subroutine vector

   subroutine matrix(self, slot, x, values)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), contiguous, intent(in) :: x(:)
      real(wp), contiguous, intent(out) :: values(:, :)
      real(c_double), allocatable :: rows(:, :)
      integer :: stat

      allocate (rows(size(values, 2), size(values, 1)), source=0.0_c_double, stat=stat)
      if (self%lacks_memory(stat)) return
      self%copy = x
      call bridge_vector(self%bridge, slot, size(x), self%copy, size(values, 1), size(values, 2), rows)
      values = real(transpose(rows), wp)
   end subroutine matrix

   subroutine system(self, slot, t, y, parameters, dy)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      real(wp), intent(in) :: t
      real(wp), contiguous, intent(in) :: y(:), parameters(:)
      real(wp), contiguous, intent(out) :: dy(:)
      real(c_double) :: out(size(y)), parameters_copy(size(parameters))

      self%copy = y
      parameters_copy = parameters
      out = 0
      call bridge_system(self%bridge, slot, size(y), real(t, c_double), self%copy, size(parameters), parameters_copy, &
                         size(y), 0, out)
      dy = real(out, wp)
   end subroutine system

   subroutine text(self, slot, line)
      class(link_t), intent(inout) :: self
      integer, intent(in) :: slot
      character(*), intent(in) :: line

      call bridge_text(self%bridge, slot, len(line), line)
   end subroutine text

   !> End a call: report a failed allocation of MONITOR's, or hand over the history of RUN.
   subroutine disconnect(self, monitor, run)
      class(link_t), intent(in) :: self
      class(monitor_t), intent(in) :: monitor
      type(run_t), optional, target, intent(in) :: run
      integer, parameter :: bytes = storage_size(1.0_wp)/8

      if (monitor%out_of_memory .or. self%out_of_memory) call bridge_out_of_memory(self%bridge)
      if (.not. present(run)) return
      if (run%history%length == 0) return
      call export(bytes, size(run%history%x, 1), c_loc(run%history%x))
      call export(bytes, 1, c_loc(run%history%f))
      call export(1, 1, c_loc(run%history%move))
      if (size(run%history%flags) == 0) return
      call export(bytes, 1, c_loc(run%history%te))
      call export(1, size(run%history%flags, 1), c_loc(run%history%flags))

   contains

      subroutine export(item_bytes, columns, table)
         integer, intent(in) :: item_bytes, columns
         type(c_ptr), intent(in) :: table

         call bridge_export(self%bridge, item_bytes, run%history%length, int(columns, c_int64_t), table)
      end subroutine export
   end subroutine disconnect
end module millesime_link_dp
