!> Adaptive quadrature on whole arrays: panels that each carry the nine-point rule of Clenshaw and Curtis.
!> The rule has nodes at both ends, so that no kink or jump can hide between two panels.
module millesime_mesh
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private

   integer, parameter :: order = 8, first_panels = 64, most_panels = 2**17
   real(dp), parameter :: goal = 1e-13_dp  !! the error sought, relative to the integral of the absolute value
   real(dp), parameter :: angles(0:order) = acos(-1.0_dp)*[0, 1, 2, 3, 4, 5, 6, 7, 8]/order
   real(dp), parameter :: halved(0:order) = [1, 2, 2, 2, 2, 2, 2, 2, 1]/real(2*order, dp)
   real(dp), parameter :: weights(0:order) = halved*(1 - 2*cos(2*angles)/3 - 2*cos(4*angles)/15 &
      - 2*cos(6*angles)/35 - cos(8*angles)/63)

   type, public :: mesh_t
      real(dp), allocatable :: edges(:)
      real(dp), allocatable :: t(:), w(:)   !! the nodes and their weights
      logical, allocatable :: rough(:)      !! the panels to split
   contains
      procedure, non_overridable :: cover
      procedure, non_overridable :: assess
      procedure, non_overridable :: refine
   end type mesh_t

contains

   subroutine cover(self, monitor, times)
      class(mesh_t), intent(out) :: self
      class(monitor_t), intent(inout) :: monitor
      real(dp), intent(in) :: times(:)
      real(dp) :: longest

      longest = (times(size(times)) - times(1))/first_panels
      self%edges = times
      self%rough = times(2:) - times(:size(times) - 1) > longest
      call split(self, monitor, first_panels)
   end subroutine cover

   !> Estimate the ERROR of the integral of V from the two last Chebyshev terms of each panel. If it is too
   !> large, mark the panels where more than the NOISE of V, or the rounding of time, is to blame.
   subroutine assess(self, v, error, noise)
      class(mesh_t), intent(inout) :: self
      real(dp), intent(in) :: v(0:order, size(self%rough))
      real(dp), intent(out) :: error
      real(dp), optional, intent(in) :: noise(0:order, size(self%rough))
      real(dp) :: allowed, width, part, floor, tick
      integer :: pass, k

      allowed = 0
      do k = 1, size(self%rough)
         allowed = allowed + goal*(self%edges(k + 1) - self%edges(k))*sum(weights*abs(v(:, k)))
      end do
      do pass = 1, 2
         error = 0
         do k = 1, size(self%rough)
            width = self%edges(k + 1) - self%edges(k)
            part = width*(abs(sum(halved*cos(7*angles)*v(:, k))) + abs(sum(halved*cos(8*angles)*v(:, k))))
            error = error + part
            if (pass == 1 .or. part <= allowed/size(self%rough)) cycle
            tick = spacing(max(abs(self%edges(k)), abs(self%edges(k + 1))))
            floor = 2*tick*(maxval(v(:, k)) - minval(v(:, k))) + 16*epsilon(v)*width*maxval(abs(v(:, k)))
            if (present(noise)) floor = floor + width*minval(noise(:, k))
            if (part > floor .and. width > 64*tick) self%rough(k) = .true.
         end do
         if (error <= allowed) return
      end do
   end subroutine assess

   !> Split the marked panels, finely if they are few. False if there are none, or no room for more.
   logical function refine(self, monitor)
      class(mesh_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      integer :: marked, parts

      marked = count(self%rough)
      parts = min(merge(16, 4, marked <= 16), 1 + (most_panels - size(self%rough))/max(marked, 1))
      refine = marked > 0 .and. parts > 1
      if (refine) call split(self, monitor, parts)
      if (monitor%halted()) refine = .false.
   end function refine

   subroutine split(mesh, monitor, parts)
      type(mesh_t), intent(inout) :: mesh
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: parts
      type(mesh_t) :: finer
      real(dp) :: width, inset
      integer :: panels, j, k, last, stat

      panels = size(mesh%rough) + (parts - 1)*count(mesh%rough)
      allocate (finer%edges(panels + 1), source=mesh%edges(size(mesh%edges)), stat=stat)
      if (stat == 0) allocate (finer%rough(panels), source=.false., stat=stat)
      if (stat == 0) allocate (finer%t((order + 1)*panels), stat=stat)
      if (stat == 0) allocate (finer%w((order + 1)*panels), stat=stat)
      if (monitor%lacks_memory(stat)) return
      last = 0
      do k = 1, size(mesh%rough)
         do j = 0, merge(parts - 1, 0, mesh%rough(k))
            last = last + 1
            finer%edges(last) = mesh%edges(k) + j*((mesh%edges(k + 1) - mesh%edges(k))/parts)
         end do
      end do
      do k = 1, panels
         associate (left => finer%edges(k), right => finer%edges(k + 1), first => (order + 1)*(k - 1) + 1)
            ! The end nodes lie just inside, since a function may jump or be singular at an edge.
            width = right - left
            inset = min(epsilon(width)*max(width, abs(left), abs(right)), width/2)
            finer%t(first:first + order) = min(max(left + width*(1 - cos(angles))/2, left + inset), right - inset)
            finer%w(first:first + order) = width*weights
         end associate
      end do
      call move_alloc(finer%edges, mesh%edges)
      call move_alloc(finer%rough, mesh%rough)
      call move_alloc(finer%t, mesh%t)
      call move_alloc(finer%w, mesh%w)
   end subroutine split
end module millesime_mesh
