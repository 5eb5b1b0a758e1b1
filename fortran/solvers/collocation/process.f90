!> A controlled process, as collocation sees it: functions of many points at once, on a time that runs from 0 to 1.
!>
!> A point Z holds the states, the controls and the constants. A free duration is the last constant.
module millesime_process
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private

   !> The functions along the path: the dynamics, the integrands, of which the running cost is the first, and the path
   !> constraints. Those at its end: the terminal cost and constraints. And the cost at a marked time.
   integer, parameter, public :: along = 1, at_end = 2, at_mark = 3

   type, abstract, extends(monitor_t), public :: process_t
      integer :: n = 0, r = 0, constants = 0, integrals = 1
      integer :: own_rows(3) = 0            !! the values of each group of the caller's functions
      logical :: free_time = .false.
      real(dp) :: t_span(2) = 0
      real(dp), allocatable :: x0(:)
      real(dp), allocatable :: mark_times(:)  !! as the caller gave them, so that its function can look them up
      real(dp), allocatable :: lower(:), upper(:), scale(:)  !! of Z
      integer, allocatable :: limited(:)    !! the states with a lower bound, and negated those with an upper one
      real(dp) :: interval = 1.0e-4_dp      !! of differences, in scales
   contains
      procedure(group_values), deferred :: own_values
      procedure, non_overridable :: rows
      procedure, non_overridable :: evaluate
      procedure, non_overridable :: differentiate
   end type process_t

   abstract interface
      !> Each of the K POINTS is a time, then a Z. The group fills the first of the M rows of VALUES.
      subroutine group_values(self, group, k, points, m, values)
         import :: dp, process_t
         implicit none (type, external)
         class(process_t), intent(inout) :: self
         integer, intent(in) :: group, k, m
         real(dp), intent(in) :: points(1 + self%n + self%r + self%constants, k)
         real(dp), intent(inout) :: values(m, k)
      end subroutine group_values
   end interface

   !> A path may start on a bound of the state, so each is relaxed by this much, or by this share of a smaller scale.
   real(dp), parameter :: relaxation = 1.0e-6_dp
   real(dp), parameter :: clearance = 1.5_dp  !! of a stencil's centre from a bound, in intervals
   integer, parameter :: most_numbers = 100000  !! in one request

contains

   !> The bounds of the states follow the path constraints, and like them must not be negative.
   pure integer function rows(self, group)
      class(process_t), intent(in) :: self
      integer, intent(in) :: group

      rows = self%own_rows(group) + merge(size(self%limited), 0, group == along)
   end function rows

   !> The VALUES of a GROUP at the times TAU, which for marks are the caller's own. Rates are for the unit of that time.
   subroutine evaluate(self, group, tau, z, values)
      class(process_t), intent(inout) :: self
      integer, intent(in) :: group
      real(dp), contiguous, intent(in) :: tau(:), z(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp) :: points(1 + size(z, 1), size(tau))

      points(1, :) = tau
      points(2:, :) = z
      call evaluate_points(self, group, points, values)
   end subroutine evaluate

   subroutine evaluate_points(self, group, points, values)
      class(process_t), intent(inout) :: self
      integer, intent(in) :: group
      real(dp), contiguous, intent(inout) :: points(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp) :: length(size(points, 2))
      integer :: i, j

      length = self%t_span(2) - self%t_span(1)
      if (self%free_time) length = points(size(points, 1), :)
      if (group /= at_mark) points(1, :) = self%t_span(1) + points(1, :)*length
      values = 0
      if (size(values) > 0) call self%own_values(group, size(length), points, size(values, 1), values)
      if (group /= along) return
      do i = 1, self%n + self%integrals
         values(i, :) = values(i, :)*length
      end do
      do i = 1, size(self%limited)
         j = abs(self%limited(i))
         values(self%own_rows(along) + i, :) = relaxation*min(self%scale(j), 1.0_dp) + sign(1, self%limited(i)) &
                                               *(points(1 + j, :) - merge(self%lower(j), self%upper(j), self%limited(i) > 0))
      end do
   end subroutine evaluate_points

   !> In the scaled Z, column I of SLOPES gets the gradient of row I, and HESSIAN that of the rows' sum with these WEIGHTS.
   !> A stencil that would cross a bound is moved inside it, and its slopes are carried back.
   subroutine differentiate(self, group, tau, z, weights, slopes, hessian)
      class(process_t), intent(inout) :: self
      integer, intent(in) :: group
      real(dp), contiguous, intent(in) :: tau(:), z(:, :), weights(:, :)
      real(dp), contiguous, intent(out) :: slopes(:, :, :), hessian(:, :, :)
      real(dp), allocatable :: points(:, :), values(:, :), shift(:, :)
      real(dp) :: h(size(z, 1))
      integer :: nz, width, batch, first, last, k, stat

      nz = size(z, 1)
      width = (nz + 1)*(nz + 2)/2
      h = min(self%interval*self%scale, self%upper/4 - self%lower/4)
      batch = min(size(tau), max(1, most_numbers/(width*(nz + 1))))
      slopes = 0
      hessian = 0
      allocate (points(1 + nz, width*batch), stat=stat)
      if (stat == 0) allocate (values(size(weights, 1), width*batch), stat=stat)
      if (stat == 0) allocate (shift(nz, batch), stat=stat)
      if (self%lacks_memory(stat)) return
      do first = 1, size(tau), max(batch, 1)
         last = min(size(tau), first + batch - 1)
         do k = first, last
            associate (moved => shift(:, k - first + 1))
               moved = merge(min(max(z(:, k), self%lower + clearance*h), self%upper - clearance*h) - z(:, k), 0.0_dp, &
                             self%lower <= z(:, k) .and. z(:, k) <= self%upper)
               call lay_stencil(nz, tau(k), z(:, k), moved, h, points(:, (k - first)*width + 1:(k - first + 1)*width))
            end associate
         end do
         call evaluate_points(self, group, points(:, :(last - first + 1)*width), values(:, :(last - first + 1)*width))
         if (self%halted()) return
         do k = first, last
            call read_stencil(nz, size(values, 1), values(:, (k - first)*width + 1:(k - first + 1)*width), h, self%scale, &
                              shift(:, k - first + 1), weights(:, k), slopes(:, :, k), hessian(:, :, k))
         end do
      end do
   end subroutine differentiate

   !> The centre, a step up and down each axis, and a step up each pair of axes.
   pure subroutine lay_stencil(nz, tau, z, shift, h, points)
      integer, intent(in) :: nz
      real(dp), intent(in) :: tau, z(nz), shift(nz), h(nz)
      real(dp), intent(out) :: points(0:nz, 0:nz*(nz + 3)/2)
      integer :: i, j, c

      do c = 0, ubound(points, 2)
         points(0, c) = tau
         points(1:, c) = z + shift
      end do
      c = 2*nz
      do i = 1, nz
         points(i, i) = points(i, 0) + h(i)
         points(i, nz + i) = points(i, 0) - h(i)
         do j = 1, i - 1
            c = c + 1
            points(i, c) = points(i, i)
            points(j, c) = points(j, j)
         end do
      end do
   end subroutine lay_stencil

   pure subroutine read_stencil(nz, m, values, h, scale, shift, weights, slopes, hessian)
      integer, intent(in) :: nz, m
      real(dp), intent(in) :: values(m, 0:nz*(nz + 3)/2), h(nz), scale(nz), shift(nz), weights(m)
      real(dp), intent(inout) :: slopes(nz, m), hessian(nz, nz)
      real(dp) :: bend, total
      integer :: i, j, c, row

      c = 2*nz
      do i = 1, nz
         slopes(i, :) = slopes(i, :) + (values(:, i) - values(:, nz + i))*(scale(i)/(2*h(i)))
         do j = 1, i
            if (j < i) c = c + 1
            total = 0
            do row = 1, m
               if (j < i) then
                  bend = (values(row, c) - values(row, i)) - (values(row, j) - values(row, 0))
                  slopes(j, row) = slopes(j, row) - bend*(shift(i)*scale(j)/(h(i)*h(j)))
               else
                  bend = (values(row, i) - values(row, 0)) + (values(row, nz + i) - values(row, 0))
               end if
               slopes(i, row) = slopes(i, row) - bend*(shift(j)*scale(i)/(h(i)*h(j)))
               total = total + weights(row)*bend
            end do
            hessian(i, j) = total*(scale(i)/h(i))*(scale(j)/h(j))
            hessian(j, i) = hessian(i, j)
         end do
      end do
   end subroutine read_stencil
end module millesime_process
