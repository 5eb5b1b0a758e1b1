!> A process whose functions are hooks on the bridge.
module millesime_linked_process
   use, intrinsic :: iso_c_binding, only: c_int64_t
   use millesime_kinds, only: dp
   use millesime_bridge, only: bridge_scalar, bridge_system, bridge_vector
   use millesime_link_dp, only: link_t
   use millesime_masks, only: indices
   use millesime_process, only: process_t, along
   implicit none (type, external)
   private

   !> How a hook is called, as in millesime.control._process.Form: on all the points end to end, or compiled and on each.
   integer, parameter :: absent = 0, on_all = 1, as_system = 2, as_scalar = 3

   type, extends(process_t), public :: linked_process_t
      type(link_t) :: link
      integer, allocatable :: layout(:, :)  !! the group of each hook, its form and its rows
   contains
      procedure :: connect
      procedure :: own_values
      procedure :: interrupted
   end type linked_process_t

contains

   !> SIZES counts the states, controls, constants and integrals, and ends with 1 if the last time is free. The columns of
   !> BOX are the lower bounds of Z, its upper bounds and its scales. TIMES are the span and the difference interval.
   subroutine connect(self, handle, sizes, layout, x0, box, times)
      class(linked_process_t), intent(inout) :: self
      integer(c_int64_t), intent(in) :: handle
      integer, intent(in) :: sizes(5), layout(:, :)
      real(dp), intent(in) :: x0(:), box(:, :), times(3)
      integer :: group

      call self%link%connect(handle)
      self%n = sizes(1)
      self%r = sizes(2)
      self%constants = sizes(3)
      self%integrals = sizes(4)
      self%free_time = sizes(5) /= 0
      self%layout = layout
      self%own_rows = [(sum(layout(3, :), mask=layout(1, :) == group), group=1, 3)]
      self%x0 = x0
      self%lower = box(:, 1)
      self%upper = box(:, 2)
      self%scale = box(:, 3)
      self%t_span = times(:2)
      self%interval = times(3)
      self%limited = [indices(box(:self%n, 1) > -huge(x0)), -indices(box(:self%n, 2) < huge(x0))]
   end subroutine connect

   !> A compiled hook finds the constants after the controls. One of a single time gets them alone.
   subroutine own_values(self, group, k, points, m, values)
      class(linked_process_t), intent(inout) :: self
      integer, intent(in) :: group, k, m
      real(dp), intent(in) :: points(1 + self%n + self%r + self%constants, k)
      real(dp), intent(inout) :: values(m, k)
      real(dp), allocatable :: table(:, :)
      real(dp) :: copy(size(points, 1) + 1)
      integer :: slot, row, rows, p, rest

      row = 0
      rest = 2 + self%n + merge(0, self%r, group == along)
      do slot = 0, size(self%layout, 2) - 1
         if (self%layout(1, slot + 1) /= group) cycle
         rows = self%layout(3, slot + 1)
         if (self%layout(2, slot + 1) == on_all) then
            allocate (table(rows, k))
            call bridge_vector(self%link%bridge, slot, size(points), points, size(table), 0, table)
            values(row + 1:row + rows, :) = table
            deallocate (table)
         else if (self%layout(2, slot + 1) /= absent) then
            do p = 1, k
               copy(:size(points, 1)) = points(:, p)
               select case (self%layout(2, slot + 1))
               case (as_system)
                  call bridge_system(self%link%bridge, slot, self%n, copy(1), copy(2), 0, copy(rest), rows, 0, values(row + 1, p))
               case (as_scalar)
                  values(row + 1, p) = bridge_scalar(self%link%bridge, slot, self%n, copy(2))
               case default
                  call bridge_vector(self%link%bridge, slot, self%n, copy(2), rows, 0, values(row + 1, p))
               end select
            end do
         end if
         row = row + rows
      end do
   end subroutine own_values

   logical function interrupted(self)
      class(linked_process_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_linked_process
