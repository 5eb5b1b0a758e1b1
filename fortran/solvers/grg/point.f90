!> A point of the GRG with its derivatives, and the scales by which everything there is measured.
module millesime_point
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, length_of
   use millesime_model, only: model_t, options_t
   use millesime_quadratic_program, only: program_t
   implicit none (type, external)
   private
   public :: constraints_found, linearise

   type, public :: point_t
      real(dp), allocatable :: x(:)
      real(dp) :: f = 0
      real(dp), allocatable :: g(:)           !! the constraints
      real(dp), allocatable :: gradient(:)
      real(dp), allocatable :: normals(:, :)  !! column I is the gradient of constraint I
   contains
      procedure :: become
   end type point_t

   !> The method never rescales the problem. It measures it in these units instead, which follow the run.
   type, public :: scales_t
      real(dp), allocatable :: least(:)      !! the size of a variable that is near zero
      real(dp), allocatable :: ordinary(:)   !! what LEAST would be, had the start not been tiny
      real(dp), allocatable :: size(:)       !! the size of each variable
      real(dp), allocatable :: origin(:)     !! where each started
      real(dp), allocatable :: extent(:)     !! the furthest that each has been from zero
      real(dp), allocatable :: weight(:)     !! what a constraint gains as the variables move by their sizes
      real(dp), allocatable :: largest(:)    !! the largest weight so far
      real(dp), allocatable :: tolerance(:)  !! a constraint holds to within this
      real(dp), allocatable :: noise(:)      !! the rounding error of a constraint's terms
      real(dp) :: ctol = 0
      real(dp) :: zoom = 1                   !! multiplies LEAST in the step of a difference
      logical :: given = .false.             !! whether the caller chose LEAST
      integer :: period = 0                  !! as in OPTIONS_T
      logical :: central = .false.           !! whether differences are of second order
   contains
      procedure :: begin
      procedure :: notice_tiny
      procedure :: may_be_larger
      procedure :: follow
      procedure :: length
   end type scales_t

contains

   !> SELF = OTHER, in the arrays that SELF already has. Derivatives that OTHER lacks are left as they were.
   subroutine become(self, other)
      class(point_t), intent(inout) :: self
      type(point_t), intent(in) :: other

      self%x = other%x
      self%f = other%f
      self%g = other%g
      if (allocated(other%gradient)) self%gradient = other%gradient
      if (allocated(other%normals)) self%normals = other%normals
   end subroutine become

   subroutine begin(self, model, options, x)
      class(scales_t), intent(out) :: self
      class(model_t), intent(in) :: model
      type(options_t), intent(in) :: options
      real(dp), intent(in) :: x(:)

      self%given = allocated(options%scale)
      self%period = options%period
      if (self%given) then
         self%least = options%scale
      else
         self%least = merge(min(1.0_dp, model%upper - model%lower), 1.0_dp, model%upper > model%lower)
      end if
      self%ordinary = self%least
      self%origin = x
      self%extent = abs(x)
      self%size = max(abs(x), self%least)
      self%ctol = options%ctol
      self%largest = spread(0.0_dp, 1, size(model%g_lower))
   end subroutine begin

   !> A variable that starts far below 1 may be tiny by nature, or merely near zero. It is by nature if
   !> doubling it would change some function by a fair share of its VALUE. CHANGED tells if one was found.
   subroutine notice_tiny(self, x, value, slopes, changed)
      class(scales_t), intent(inout) :: self
      real(dp), intent(in) :: x(:), value, slopes(:)
      logical, intent(inout) :: changed
      logical :: tiny_one(size(x))

      if (self%given) return
      tiny_one = abs(x) < 1.0e-2_dp*self%least .and. abs(x) > 1.0e-100_dp &
                 .and. abs(slopes*x) > 1.0e-2_dp*max(abs(value), maxval(abs(slopes*x)))
      where (tiny_one) self%least = abs(x)
      self%size = max(abs(x), self%least)
      changed = changed .or. any(tiny_one)
   end subroutine notice_tiny

   !> The variables whose sizes are mere guesses: they have stayed near a start at zero, or have been far larger.
   pure function may_be_larger(self)
      class(scales_t), intent(in) :: self
      logical :: may_be_larger(size(self%size))
      integer :: k

      may_be_larger = abs(self%origin) <= 0 .and. self%extent < 1.0e-2_dp*self%size
      do k = 1, self%period
         may_be_larger(k) = all(may_be_larger(k::self%period))
         may_be_larger(k + self%period::self%period) = .false.
      end do
      if (self%period == 0) may_be_larger = .not. self%given .and. (may_be_larger .or. self%extent > 1.0e3_dp*self%size)
   end function may_be_larger

   !> Take the scales of a new point. CTOL is absolute, but relative for a constraint in small units, and
   !> no tolerance is below the rounding error of the constraint's terms.
   subroutine follow(self, point)
      class(scales_t), intent(inout) :: self
      type(point_t), intent(in) :: point
      real(dp) :: scaled(size(point%x)), terms
      integer :: i

      self%least(:) = max(self%least, min(abs(point%x), self%ordinary))
      self%size(:) = max(abs(point%x), self%least)
      self%extent(:) = max(self%extent, abs(point%x))
      if (.not. allocated(self%weight)) allocate (self%weight, self%noise, self%tolerance, mold=point%g)
      do i = 1, size(point%g)
         associate (weight => self%weight(i), largest => self%largest(i))
            scaled = point%normals(:, i)*self%size
            weight = length_of(scaled)
            terms = sum(abs(point%normals(:, i)*point%x)) + abs(point%g(i))
            largest = max(largest, weight, terms)
            if (.not. weight > 0) weight = merge(largest, 1.0_dp, largest > 0)
            self%noise(i) = 4*epsilon(terms)*terms
            self%tolerance(i) = max(self%ctol*merge(min(1.0_dp, largest), 1.0_dp, largest > 0), self%noise(i))
         end associate
      end do
   end subroutine follow

   !> The largest change that STEP makes to a variable, as a share of its size.
   pure real(dp) function length(self, step)
      class(scales_t), intent(in) :: self
      real(dp), intent(in) :: step(:)

      length = maxval(abs(step)/self%size)
   end function length

   !> Put the constraints at X in G. False if one is not finite, or the run has ended.
   logical function constraints_found(model, x, g)
      class(model_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: g(:)

      g = 0
      constraints_found = .false.
      if (model%ended() .or. .not. all_finite(x)) return
      if (.not. allocated(model%every_row)) allocate (model%every_row(size(g)), source=.true.)
      if (size(g) > 0) call model%cosa(x, model%every_row, g)
      constraints_found = .not. model%ended() .and. all_finite(g)
   end function constraints_found

   !> Set QP to the limits on a step from X, where the constraints are G.
   subroutine linearise(model, scales, x, g, qp)
      class(model_t), intent(in) :: model
      type(scales_t), intent(in) :: scales
      real(dp), contiguous, intent(in) :: x(:), g(:)
      type(program_t), intent(inout) :: qp

      associate (m => size(g), k => size(g) + size(x))
         if (.not. allocated(qp%lower)) allocate (qp%lower(k), qp%upper(k), qp%slack(k), qp%weight(k), qp%likely(k))
         qp%lower(:m) = model%g_lower - g
         qp%upper(:m) = model%g_upper - g
         qp%slack(:m) = scales%tolerance/100
         qp%weight(:m) = scales%weight
         qp%lower(m + 1:) = model%lower - x
         qp%upper(m + 1:) = model%upper - x
         qp%slack(m + 1:) = epsilon(x)*scales%size
         qp%weight(m + 1:) = scales%size
      end associate
      qp%likely = .false.
      if (allocated(qp%side)) qp%likely(:) = qp%side /= 0
   end subroutine linearise
end module millesime_point
