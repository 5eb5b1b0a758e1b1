!> The problem in the coefficients of the control, with gradients from the adjoint system (Rocher 1975, III-1-2).
!>
!> The adjoint is that of the Runge-Kutta steps themselves, so the gradients are those of the computed values
!> however coarse the mesh. One backward pass serves the criterion and all the constraints.
module millesime_adjoint
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use millesime_kinds, only: dp
   use millesime_march, only: march_t
   use millesime_model, only: model_t
   use millesime_plant, only: form_basis, form_linear, part_cost, part_dynamics, part_ends
   implicit none (type, external)
   private

   !> The constraints are the terminal ones, and then the integral ones.
   type, extends(model_t), public :: shooting_t
      type(march_t) :: march
      real(dp), allocatable :: u_size(:)        !! the size of each control
      real(dp), allocatable :: outputs(:)       !! the criterion, then the constraints
      real(dp), allocatable :: gradients(:, :)  !! a column for each output
      !> Once PRICES are set, a backward pass puts in COSTATES the time and the costate of that sum of the outputs at each node.
      real(dp), allocatable :: prices(:), costates(:, :)
      real(dp) :: steepest = 0                  !! the largest slope of the criterion so far
      logical :: has_outputs = .false., has_gradients = .false.  !! at the coefficients of MARCH
      logical :: finite_path = .false.
   contains
      procedure :: f => criterion
      procedure :: gradf
      procedure :: cosa
      procedure :: depco
      procedure :: interrupted
      procedure :: precondition
      procedure :: outputs_at
      procedure :: forward
      procedure :: backward
   end type shooting_t

contains

   logical function interrupted(self)
      class(shooting_t), intent(inout) :: self

      interrupted = self%march%halted()
   end function interrupted

   !> Guess that the Hessian is that of the integral of the squared controls, each relative to its largest value.
   !> For a table that is linear between knots the factor has two diagonals.
   subroutine precondition(self, x, level, factor)
      class(shooting_t), intent(in) :: self
      real(dp), intent(in) :: x(:), level
      real(dp), intent(inout) :: factor(:, :)
      real(dp), allocatable :: lengths(:)
      real(dp) :: unit, pivot, below
      integer :: shapes, j, k, i

      associate (plant => self%march%plant, r => self%march%plant%r, knots => self%march%plant%knots)
         shapes = size(x)/r
         allocate (lengths(0:shapes), source=merge(1.0_dp, 0.0_dp, plant%form == form_basis))
         if (plant%form /= form_basis) then
            k = size(knots) - 1
            lengths(1:k) = k*((knots(2:) - knots(:k))/(knots(k + 1) - knots(1)))
         end if
         do k = 1, r
            unit = sqrt(level)/max(self%u_size(k), maxval(abs(x(k::r))))
            below = 0
            do j = 1, shapes
               i = (j - 1)*r + k
               pivot = sqrt(lengths(j))
               if (plant%form == form_linear) then
                  pivot = sqrt((lengths(j - 1) + lengths(j))/3 - below**2)
                  below = lengths(j)/6/pivot
                  if (j < shapes) factor(i + r, i) = unit*below
               end if
               factor(i, i) = unit*pivot
            end do
         end do
      end associate
   end subroutine precondition

   !> The criterion and the constraints, if Y is the last extended state.
   function outputs_at(self, y) result(outputs)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: y(:)
      real(dp) :: outputs(1 + size(self%g_lower))

      associate (plant => self%march%plant, n => self%march%plant%n, ends => self%march%plant%rows(part_ends))
         outputs(1) = 0
         if (plant%rows(part_cost) > 0) call plant%values(part_cost, 0.0_dp, y(:n), outputs(:1))
         if (ends > 0) call plant%values(part_ends, 0.0_dp, y(:n), outputs(2:ends + 1))
         if (plant%has_running_cost) outputs(1) = outputs(1) + y(n + 1)
         outputs(ends + 2:) = y(n + merge(2, 1, plant%has_running_cost):)
      end associate
   end function outputs_at

   !> Set OUTPUTS for the coefficients P. They are NaN if the state blows up.
   subroutine forward(self, p)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: p(:)

      if (self%has_outputs .and. all(abs(p - self%march%p) <= 0)) return
      self%march%p = p
      self%has_outputs = .true.
      self%has_gradients = .false.
      self%finite_path = self%march%swept()
      if (self%finite_path) then
         self%outputs = self%outputs_at(self%march%y(:, size(self%march%t)))
      else
         self%outputs = spread(ieee_value(1.0_dp, ieee_quiet_nan), 1, 1 + size(self%g_lower))
      end if
   end subroutine forward

   !> Set GRADIENTS for the coefficients P.
   subroutine backward(self, p)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: p(:)
      ! The four stages of the step of order 4: the weight and the time of each, which of CK's stages leads
      ! to its point, and by what share.
      real(dp), parameter :: weight(4) = [1, 2, 2, 1]/6.0_dp, lead(4) = [0.0_dp, 0.5_dp, 0.5_dp, 1.0_dp]
      integer, parameter :: phase(4) = [1, 2, 2, 3], from(4) = [1, 1, 2, 4]
      real(dp), allocatable :: costate(:, :), next(:, :), pull(:, :), jacobian(:, :), z(:), sizes(:), seed(:), room(:)
      real(dp) :: h
      integer :: n, r, ny, m, ends, i, s, k, j, first, stat

      call self%forward(p)
      if (self%has_gradients) return
      n = self%march%plant%n
      r = self%march%plant%r
      ends = self%march%plant%rows(part_ends)
      ny = size(self%march%unit)
      m = size(self%outputs)
      allocate (z(n + r), seed(ny), room(3*max(n, ends)))
      allocate (costate(ny, m), source=0.0_dp, stat=stat)
      if (stat == 0) allocate (next(n, m), source=0.0_dp, stat=stat)
      if (stat == 0) allocate (pull(n + r, m), source=0.0_dp, stat=stat)
      if (stat == 0) allocate (jacobian(n + r, ny), source=0.0_dp, stat=stat)
      if (self%lacks_memory(stat)) return
      self%has_gradients = .true.
      self%gradients = merge(0.0_dp, self%outputs(1), self%finite_path)
      if (.not. self%finite_path) return

      associate (plant => self%march%plant, march => self%march)
         sizes = [max(march%least, maxval(abs(march%y(:n, :)), dim=2)), max(self%u_size, [(maxval(abs(p(k::r))), k=1, r)])]
         z(:n) = march%y(:n, size(march%t))
         if (plant%rows(part_cost) > 0) call plant%slopes(part_cost, 0.0_dp, z(:n), sizes, room, next(:, :1))
         if (ends > 0) call plant%slopes(part_ends, 0.0_dp, z(:n), sizes, room, next(:, 2:ends + 1))
         costate(:n, :) = next
         if (plant%has_running_cost) costate(n + 1, 1) = 1
         do k = ends + 2, m
            costate(ny - m + k, k) = 1
         end do

         do i = size(march%piece), 1, -1
            if (self%halted()) return
            if (allocated(self%prices)) self%costates(:, i + 1) = [march%t(i + 1), matmul(next, self%prices)]
            h = march%t(i + 1) - march%t(i)
            do s = 4, 1, -1
               z(:n) = march%y(:n, i) + lead(s)*march%stages(:n, from(s), i)
               call plant%control(p, march%piece(i), march%weights(:, phase(s), i), z(n + 1:))
               call plant%slopes(part_dynamics, march%t(i) + lead(s)*h, z, sizes, room, jacobian(:, :n))
               do k = 1, ny - n
                  call plant%slopes(part_dynamics + k, march%t(i) + lead(s)*h, z, sizes, room, jacobian(:, n + k:n + k))
               end do
               do k = 1, m
                  ! PULL is the gradient of the Hamiltonian in the states and the controls, times the step.
                  seed(:) = h*weight(s)*costate(:, k)
                  if (s < 4) seed(:n) = seed(:n) + h*lead(min(s + 1, 4))*pull(:n, k)
                  do j = 1, n + r
                     pull(j, k) = dot_product(jacobian(j, :), seed)
                  end do
                  next(:, k) = next(:, k) + pull(:n, k)
                  do j = 1, plant%width
                     first = (march%piece(i) + j - 2)*r
                     self%gradients(first + 1:first + r, k) = self%gradients(first + 1:first + r, k) &
                                                              + march%weights(j, phase(s), i)*pull(n + 1:, k)
                  end do
               end do
            end do
            costate(:n, :) = next
         end do
         if (allocated(self%prices)) self%costates(:, 1) = [march%t(1), matmul(next, self%prices)]
      end associate
   end subroutine backward

   real(dp) function criterion(self, x)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      call self%forward(x)
      criterion = self%outputs(1)
   end function criterion

   subroutine gradf(self, x, c)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      call self%backward(x)
      c = self%gradients(:, 1)
      self%steepest = max(self%steepest, maxval(abs(c)))
   end subroutine gradf

   subroutine cosa(self, x, wanted, g)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)

      call self%forward(x)
      g = self%outputs(2:)
   end subroutine cosa

   subroutine depco(self, x, wanted, g)
      class(shooting_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)

      call self%backward(x)
      g = transpose(self%gradients(:, 2:))
   end subroutine depco
end module millesime_adjoint
