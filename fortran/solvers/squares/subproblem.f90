!> The trust-region step of a least-squares fit within bounds, by Levenberg and Marquardt's damping (Moré 1978).
module millesime_subproblem
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, diagonal_of, dot, length_of
   use millesime_factors, only: factors_t
   use millesime_masks, only: indices
   use millesime_quadratic_program, only: rotate_pair
   use millesime_squares, only: squares_t
   implicit none (type, external)
   private

   !> In the scaled step U of the variables that may move, F changes by UNIT**2*(|L'U + Q|**2 - |Q|**2)/2.
   type, public :: subproblem_t
      type(factors_t) :: factors
      real(dp), allocatable :: step(:)  !! of every variable, in its own units
      real(dp) :: length = 0            !! of the scaled step
      real(dp) :: gain = 0              !! the fall in F that it promises
      logical :: damped = .false.       !! whether the trust region has shortened it
      real(dp) :: borrowed = 1          !! by what factor the second-order term has lowered the whole step's gain
      real(dp), allocatable, private :: lower_triangle(:, :), q(:), work(:, :)
      real(dp), allocatable, private :: plain(:, :)  ! L without the second-order term, if that was added
      real(dp), allocatable, private :: weight(:), scale(:), low(:), high(:), reach(:)
      real(dp), private :: unit = 1, damping = 0, least = 0
   contains
      procedure :: posed
      procedure :: add_curvature
      procedure :: solve
      procedure :: corrected
   end type subproblem_t

   real(dp), parameter :: least_damping = 1.0e-14_dp  !! of the shortest column: it only picks the shortest of equal steps
   real(dp), parameter :: faintest = 1.0e-100_dp, holding = 1.0e30_dp  !! of the longest: any column, and what holds a variable
   real(dp), parameter :: overshoot = 1.1_dp  !! a step may exceed the radius by this factor
   integer, parameter :: most_dampings = 30
   real(dp), parameter :: definite = 1.0e-3_dp  !! the least share of its own pivot that the second-order term must leave

contains

   !> Model F near X, where it has the first derivatives PULL and the second derivatives BEND in residuals of these SLOPES.
   !> What lies within the relative ERRORS of the columns is left out. No variable is to move by more than its REACH times its
   !> SCALE. False if the run is halted.
   logical function posed(self, model, x, scale, reach, slopes, errors, pull, bend)
      class(subproblem_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: x(:), scale(:), reach(:), slopes(:, :), errors(:), pull(:), bend(:)
      real(dp) :: b(size(pull))
      logical :: free(size(x))
      integer :: j, k, n, stat

      do j = 1, size(x)
         free(j) = model%lower(j) < x(j) .and. x(j) < model%upper(j)
         if (free(j) .or. model%lower(j) >= model%upper(j)) cycle
         free(j) = dot(slopes(:, j), pull)*merge(1, -1, x(j) > model%lower(j)) >= 0
      end do
      self%weight = sqrt(bend)
      posed = self%factors%taken(model, slopes, self%weight, indices(free))
      if (.not. posed) return
      n = count(free)
      if (allocated(self%plain)) deallocate (self%plain)
      if (allocated(self%q)) deallocate (self%lower_triangle, self%q, self%work)
      allocate (self%lower_triangle(n, n), stat=stat)
      if (stat == 0) allocate (self%work(n + 1, n), stat=stat)
      posed = .not. model%lacks_memory(stat)
      if (.not. posed) return
      allocate (self%q(n))
      self%step = 0*x
      self%borrowed = 1
      associate (factors => self%factors, chosen => self%factors%variables)
         factors%rank = factors%rank_above(errors)
         self%scale = scale(chosen)
         self%reach = reach(chosen)
         self%low = max((model%lower(chosen) - x(chosen))/self%scale, -self%reach)
         self%high = min((model%upper(chosen) - x(chosen))/self%scale, self%reach)
         self%unit = max(maxval(factors%lengths*self%scale), sqrt(tiny(self%unit)))
         self%least = least_damping*max(min(minval(factors%lengths*self%scale/self%unit, factors%lengths > 0), 1.0_dp), faintest)
         do k = 1, n
            call factors%column(k, self%lower_triangle(k, :))
            self%lower_triangle(k, :) = self%lower_triangle(k, :)*(factors%lengths(k)*self%scale(k)/self%unit)
         end do
         b = pull/max(self%weight, tiny(b))
         call factors%project(b, self%q)
      end associate
      self%q = self%q/self%unit
   end function posed

   !> Add MATRIX to the Hessian, unless that leaves it too far from positive definite.
   pure subroutine add_curvature(self, matrix)
      class(subproblem_t), intent(inout) :: self
      real(dp), intent(in) :: matrix(:, :)
      integer :: j, k, n

      n = size(self%q)
      associate (l => self%lower_triangle, c => self%work, chosen => self%factors%variables)
         do j = 1, n
            c(j:n, j) = matrix(chosen(j:), chosen(j))*(self%scale(j:)/self%unit)*(self%scale(j)/self%unit)
            do k = 1, j
               c(j:n, j) = c(j:n, j) + l(j:, k)*l(j, k)
               if (k < j) c(j:n, j) = c(j:n, j) - c(j:n, k)*c(j, k)
            end do
            if (.not. (c(j, j) > definite*l(j, j)**2 .and. all_finite(c(j:n, j)))) return
            c(j:n, j) = c(j:n, j)/sqrt(c(j, j))
            c(:j - 1, j) = 0
         end do
      end associate
      self%plain = self%lower_triangle
      self%lower_triangle(:, :) = self%work(:n, :)
      self%borrowed = dot(self%q, self%q)
      self%q = forward(self%lower_triangle, matmul(self%plain, self%q))
      self%borrowed = self%borrowed/max(dot(self%q, self%q), tiny(self%borrowed))
   end subroutine add_curvature

   !> Find the step whose scaled length is at most RADIUS, by Hebden's iteration on the damping.
   subroutine solve(self, model, radius)
      class(subproblem_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      real(dp), intent(in) :: radius
      real(dp), dimension(size(self%q)) :: u, image
      integer :: k

      self%damping = self%least
      do k = 1, most_dampings
         call damp(self, self%q, u)
         self%length = length_of(u)
         if (.not. self%length > overshoot*radius .or. k == most_dampings) exit
         if (model%halted()) exit
         image = forward(self%work, u/self%length)
         self%damping = diagonal_of(self%damping, sqrt(self%length/radius - 1)/length_of(image))
      end do
      call keep_within_bounds(self, u)
      self%damped = k > 1 .or. any(abs(u) >= self%reach)
      if (.not. all_finite(u)) u = 0
      self%length = length_of(u)
      image = matmul(u, self%lower_triangle)
      self%gain = -(self%unit*dot(image, self%q + image/2))*self%unit
      self%step(self%factors%variables) = u*self%scale
   end subroutine solve

   !> The step under the same damping, had the residuals been larger by MISMATCH. With the mismatch that a trial step has
   !> met, that is a second-order correction, which follows a curved valley (Transtrum and Sethna 2012).
   function corrected(self, mismatch) result(step)
      class(subproblem_t), intent(inout) :: self
      real(dp), intent(in) :: mismatch(:)
      real(dp) :: step(size(self%step)), b(size(mismatch))
      real(dp), dimension(size(self%q)) :: shift, u

      b = self%weight*mismatch/self%unit
      call self%factors%project(b, shift)
      if (allocated(self%plain)) shift = forward(self%lower_triangle, matmul(self%plain, shift))
      call damp(self, self%q + shift, u)
      call keep_within_bounds(self, u)
      step = 0
      step(self%factors%variables) = u*self%scale
   end function corrected

   !> Put in WORK the factor of the damped problem, above its right-hand side Q as rotated. U is its solution.
   pure subroutine damp(self, q, u)
      type(subproblem_t), intent(inout) :: self
      real(dp), intent(in) :: q(:)
      real(dp), intent(out) :: u(:)
      real(dp) :: row(size(q) + 1)
      integer :: j

      self%work(:size(q), :) = self%lower_triangle
      self%work(size(q) + 1, :) = q
      do j = size(q), 1, -1
         call draw_towards(self%work, j, 0.0_dp, self%damping, row)
      end do
      call backward(self%work, u)
   end subroutine damp

   !> Go from zero towards U, and hold each variable that meets a bound on the way. The model falls on every leg.
   pure subroutine keep_within_bounds(self, u)
      type(subproblem_t), intent(inout) :: self
      real(dp), intent(inout) :: u(:)
      real(dp), allocatable :: reached(:), limit(:), row(:)
      logical, allocatable :: held(:), beyond(:)
      integer :: j

      if (all(self%low <= u .and. u <= self%high)) return
      allocate (reached(size(u)), row(size(u) + 1), source=0.0_dp)
      allocate (held(size(u)), source=.false.)
      do
         limit = min(max(u, self%low), self%high)
         beyond = abs(u - limit) > 0 .and. .not. held
         if (.not. any(beyond)) exit
         j = minloc((limit - reached)/merge(u - reached, 1.0_dp, beyond), dim=1, mask=beyond)
         reached = reached + (u - reached)*((limit(j) - reached(j))/(u(j) - reached(j)))
         reached(j) = limit(j)
         held(j) = .true.
         call draw_towards(self%work, j, limit(j), holding, row)
         call backward(self%work, u)
         where (held) u = reached
      end do
      ! So that rounding leaves none just short of its bound.
      where (held) u = u*(1 + 4*epsilon(u))
   end subroutine keep_within_bounds

   !> Add the equation WEIGHT*(U(J) - TARGET) = 0, by rotations. ROW is room to work in.
   pure subroutine draw_towards(factor, j, target, weight, row)
      real(dp), contiguous, intent(inout) :: factor(:, :)
      integer, intent(in) :: j
      real(dp), intent(in) :: target, weight
      real(dp), contiguous, intent(out) :: row(:)
      integer :: k

      row = 0
      row(j) = weight
      row(size(row)) = -weight*target
      do k = j, size(factor, 2)
         call rotate_pair(factor(k, k), row(k), factor(k:, k), row(k:))
      end do
   end subroutine draw_towards

   !> Solve L'U = -Q, where Q is the row below the triangle L.
   pure subroutine backward(factor, u)
      real(dp), contiguous, intent(in) :: factor(:, :)
      real(dp), intent(out) :: u(:)
      integer :: j, n

      n = size(u)
      do j = n, 1, -1
         u(j) = -(factor(n + 1, j) + dot_product(factor(j + 1:n, j), u(j + 1:)))/factor(j, j)
      end do
   end subroutine backward

   !> The solution of L*Y = B.
   pure function forward(l, b) result(y)
      real(dp), intent(in) :: l(:, :), b(:)
      real(dp) :: y(size(b))
      integer :: j

      y = b
      do j = 1, size(b)
         y(j) = y(j)/l(j, j)
         y(j + 1:) = y(j + 1:) - y(j)*l(j + 1:size(b), j)
      end do
   end function forward
end module millesime_subproblem
