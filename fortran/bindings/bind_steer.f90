!> The flat wrapper of millesime.control.solve.
module millesime_bind_steer
   use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_loc
   use millesime_kinds, only: dp
   use millesime_adjoint, only: shooting_t
   use millesime_bridge, only: bridge_export, bridge_system, bridge_vector
   use millesime_hooks_dp, only: finite
   use millesime_link_dp, only: link_t
   use millesime_model, only: options_t, solution_t
   use millesime_plant, only: plant_t, part_cost, part_dynamics, part_ends
   use millesime_status, only: status_halted
   use millesime_steer, only: steer
   implicit none (type, external)
   private
   public :: steer_dp

   !> Part K has slot 2K - 2, and its Jacobian slot 2K - 1. The functions of a basis follow.
   type, extends(plant_t) :: linked_plant_t
      type(link_t) :: link
      real(dp), allocatable :: copy(:)
      real(dp), allocatable :: mix(:, :)  !! takes the functions of a basis to the shapes
      real(dp) :: t_undefined = 0         !! where one of them was not finite, which halts the run
   contains
      procedure :: interrupted
      procedure :: values => linked_values
      procedure :: jacobian => linked_jacobian
      procedure :: basis => linked_basis
   end type linked_plant_t

contains

   !>    sizes     the states, controls, parts and knots; then the form of the
   !>              control, its width, 1 if there is a running cost, and the number of functions of a basis
   !>    layout    for each part, its number of values and 1 if it has a Jacobian
   !>    limits    the lower and upper limits of each control, and then of each constraint
   !>    scales    the size of each control, and then of each coefficient
   !>    settings  GTOL, CTOL, RTOL and ATOL
   !>
   !> F is the criterion, G the constraints, ERROR that of the mesh, and T_LAST the time of a blow-up or of an undefined
   !> basis. M is the number of constraints, and UNKNOWNS that of the coefficients P. What the run did not find is NaN.
   !> If there is a path, it exports a row for both ends of each step: the time, the states and their slopes. If there
   !> are multipliers, a row for each node follows: the time and the costate.
   subroutine steer_dp(handle, sizes, layout, x0, knots, mix, limits, scales, settings, maxfev, maxiter, m, unknowns, p, &
                       f, status, obstacle, nit, nfev, njev, noise, kkt, error, t_last, g, multipliers, gradient) bind(c)
      integer(c_int64_t), intent(in) :: handle, maxfev, maxiter
      integer(c_int), intent(in) :: sizes(8), layout(2, sizes(3)), m, unknowns
      real(dp), intent(in) :: x0(sizes(1)), knots(sizes(4)), mix(sizes(6), sizes(8)), limits(2, sizes(2) + m)
      real(dp), intent(in) :: scales(sizes(2) + unknowns), settings(4)
      real(dp), intent(inout) :: p(unknowns)
      real(dp), intent(out) :: f, noise, kkt, error, t_last, g(m), multipliers(m), gradient(unknowns)
      integer(c_int), intent(out) :: status, obstacle
      integer(c_int64_t), intent(out) :: nit, nfev, njev
      type(linked_plant_t), target :: plant
      type(shooting_t) :: model
      type(solution_t) :: solution
      integer :: r, k

      r = sizes(2)
      call plant%link%connect(handle)
      plant%n = sizes(1)
      plant%r = r
      plant%form = sizes(5)
      plant%width = sizes(6)
      plant%has_running_cost = sizes(7) /= 0
      plant%rows = layout(1, :)
      plant%has_jacobian = layout(2, :) /= 0
      plant%x0 = x0
      plant%knots = knots
      plant%mix = mix
      plant%u_lower = limits(1, :r)
      plant%u_upper = limits(2, :r)
      allocate (plant%copy(plant%n + r))
      model%lower = [(plant%u_lower, k=1, size(p)/r)]
      model%upper = [(plant%u_upper, k=1, size(p)/r)]
      model%g_lower = limits(1, r + 1:)
      model%g_upper = limits(2, r + 1:)
      model%u_size = scales(:r)
      model%maxfev = maxfev
      call model%march%begin(plant, p, settings(4)/settings(3))

      f = ieee_value(f, ieee_quiet_nan)
      kkt = f
      g = f
      multipliers = f
      gradient = f
      call steer(model, options_t(maxiter=maxiter, gtol=settings(1), ctol=settings(2), scale=scales(r + 1:)), &
                 settings(3), solution, error)
      p = solution%x
      status = solution%status
      obstacle = solution%obstacle
      noise = solution%noise
      nit = solution%nit
      nfev = model%nfev
      njev = model%njev
      t_last = model%march%t_last
      if (plant%stop_requested) then
         status = status_halted
         t_last = plant%t_undefined
      else if (.not. (ieee_is_nan(error) .or. model%halted())) then
         f = solution%f
         g = solution%g
         if (allocated(solution%kkt)) kkt = solution%kkt
         if (allocated(solution%multipliers)) multipliers = solution%multipliers(:m)
         if (allocated(solution%gradient)) gradient = solution%gradient
         call export_path()
         if (all(finite(multipliers)) .and. .not. model%halted()) call export_costate()
      end if
      if (model%out_of_memory) plant%out_of_memory = .true.
      call plant%link%disconnect(plant)

   contains

      subroutine export_path()
         real(dp), allocatable, target :: path(:, :, :)
         real(dp) :: z(plant%n + r)
         integer :: i, side, stat

         associate (march => model%march, n => plant%n)
            allocate (path(2*n + 1, 2, size(march%piece)), stat=stat)
            if (plant%lacks_memory(stat)) return
            do i = 1, size(march%piece)
               if (plant%halted()) return
               do side = 1, 2
                  z(:n) = march%checked(:n, i + side - 1)
                  call plant%control(p, march%piece(i), march%weights(:, 2*side - 1, i), z(n + 1:))
                  path(:n + 1, side, i) = [march%t(i + side - 1), z(:n)]
                  call plant%values(part_dynamics, march%t(i + side - 1), z, path(n + 2:, side, i))
               end do
            end do
         end associate
         call bridge_export(plant%link%bridge, 8, 2*size(path, 3, c_int64_t), size(path, 1, c_int64_t), c_loc(path))
      end subroutine export_path

      subroutine export_costate()
         real(dp), allocatable, target :: table(:, :)
         integer :: stat

         allocate (model%costates(1 + plant%n, size(model%march%t)), source=0.0_dp, stat=stat)
         if (plant%lacks_memory(stat)) return
         model%prices = [1.0_dp, -multipliers]
         model%has_gradients = .false.
         call model%backward(p)
         call move_alloc(model%costates, table)
         if (.not. (model%finite_path .and. all(finite(table)))) return
         call bridge_export(plant%link%bridge, 8, size(table, 2, c_int64_t), size(table, 1, c_int64_t), c_loc(table))
      end subroutine export_costate
   end subroutine steer_dp

   logical function interrupted(self)
      class(linked_plant_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted

   subroutine linked_values(self, part, t, z, values)
      class(linked_plant_t), intent(inout) :: self
      integer, intent(in) :: part
      real(dp), intent(in) :: t
      real(dp), intent(in) :: z(self%n + merge(self%r, 0, part >= part_dynamics))
      real(dp), intent(out) :: values(self%rows(part))
      integer :: i

      select case (part)
      case (part_cost)
         values(1) = self%link%scalar(2*part - 2, z)
      case (part_ends)
         call self%link%vector(2*part - 2, z, values)
      case default
         ! One loop, which the compiler cannot turn into two library calls that would cost more than the hook.
         !GCC$ novector
         do i = 1, size(z)
            self%copy(i) = z(i)
            values(min(i, size(values))) = 0
         end do
         call bridge_system(self%link%bridge, 2*part - 2, self%n, t, self%copy, self%r, self%copy(self%n + 1), &
                            merge(self%n, 0, part == part_dynamics), 0, values)
      end select
   end subroutine linked_values

   subroutine linked_jacobian(self, part, t, z, gradients)
      class(linked_plant_t), intent(inout) :: self
      integer, intent(in) :: part
      real(dp), intent(in) :: t
      real(dp), contiguous, intent(in) :: z(:)
      real(dp), contiguous, intent(out) :: gradients(:, :)
      integer :: rows, columns

      rows = size(z)
      columns = 0
      if (part == part_ends .or. part == part_dynamics) then
         rows = size(gradients, 2)
         columns = size(z)
      end if
      self%copy(:size(z)) = z
      gradients = 0
      if (part < part_dynamics) then
         call bridge_vector(self%link%bridge, 2*part - 1, self%n, self%copy, rows, columns, gradients)
      else
         call bridge_system(self%link%bridge, 2*part - 1, self%n, t, self%copy, self%r, self%copy(self%n + 1:), &
                            rows, columns, gradients)
      end if
   end subroutine linked_jacobian

   subroutine linked_basis(self, t, values)
      class(linked_plant_t), intent(inout) :: self
      real(dp), intent(in) :: t
      real(dp), contiguous, intent(out) :: values(:)
      real(dp) :: value
      integer :: k

      values = 0
      do k = 1, size(self%mix, 2)
         if (self%stop_requested) return
         value = self%link%curve(2*size(self%rows) + k - 1, t)
         if (finite(value)) then
            values = values + value*self%mix(:, k)
         else
            self%stop_requested = .true.
            self%t_undefined = t
         end if
      end do
   end subroutine linked_basis
end module millesime_bind_steer
