!> Integrates a plant: by CK's steps on a frozen mesh, and by RESOL to judge that mesh and refine it.
module millesime_march
   use millesime_kinds, only: dp
   use millesime_ck_dp, only: combine
   use millesime_hooks_dp, only: finite
   use millesime_plant, only: plant_t, part_dynamics
   use millesime_resol_dp, only: resol, stepper_t
   implicit none (type, external)
   private

   !> The limits on the steps of a mesh, on the numbers that it stores, and on RESOL's tries in one step.
   integer, parameter :: most_steps = 200000, most_numbers = 50000000, most_tries = 100000

   !> RESOL bounds the error of a step of order 3, but keeps one of order 4. Its gap may be this many tolerances.
   real(dp), parameter :: gap_allowance = 9

   integer, parameter, public :: most_pieces = 16  !! into which a step is cut at once

   type, extends(stepper_t), public :: march_t
      class(plant_t), pointer :: plant => null()
      real(dp), allocatable :: p(:)              !! the coefficients of the control
      real(dp), allocatable :: t(:)              !! the mesh, which holds every knot
      integer, allocatable :: piece(:)           !! the interval between knots in which each step lies
      real(dp), allocatable :: weights(:, :, :)  !! the shapes at the start, middle and end of each step
      real(dp), allocatable :: y(:, :)           !! the extended state on the mesh
      real(dp), allocatable :: stages(:, :, :)   !! CK's stages in each step
      real(dp), allocatable :: checked(:, :)     !! the extended state by RESOL
      real(dp), allocatable :: defect(:)         !! the relative error that each step adds
      real(dp), allocatable :: unit(:)           !! the size of each extended state
      real(dp) :: least = 1                      !! no size is below this
      real(dp) :: t_last = 0                     !! the last time at which the system was called
      real(dp), allocatable, private :: z(:), w(:)
      integer, private :: step = 1
      logical, private :: frozen = .true.
   contains
      procedure :: slope
      procedure :: interrupted
      procedure :: begin
      procedure :: divided
      procedure :: swept
      procedure :: verified
      procedure :: seems_smooth
      procedure :: pieces_for
   end type march_t

contains

   logical function interrupted(self)
      class(march_t), intent(inout) :: self

      interrupted = self%plant%halted()
   end function interrupted

   !> RESOL sees the states in their units, and after them a constant 1 that keeps its tolerance from vanishing.
   subroutine slope(self, t, y, dy)
      class(march_t), intent(inout) :: self
      real(dp), intent(in) :: t
      real(dp), contiguous, intent(in) :: y(:)
      real(dp), contiguous, intent(out) :: dy(:)
      integer :: phase

      self%t_last = t
      associate (plant => self%plant, n => self%plant%n, i => self%step, ny => size(self%unit))
         if (self%frozen) then
            phase = 1 + min(2, int(2*(t - self%t(i))/(self%t(i + 1) - self%t(i)) + 0.5_dp))
            self%z(:n) = y(:n)
            call plant%control(self%p, self%piece(i), self%weights(1, phase, i), self%z(n + 1))
            call plant%rates(t, self%z, dy)
         else
            self%z(:n) = y(:n)*self%unit(:n)
            call plant%shapes(self%piece(i), min(t, self%t(i + 1)), self%w)
            call plant%control(self%p, self%piece(i), self%w, self%z(n + 1))
            call plant%rates(min(t, self%t(i + 1)), self%z, dy)
            dy(:ny) = dy(:ny)/self%unit
            dy(ny + 1) = 0
         end if
      end associate
   end subroutine slope

   !> Take the knots as the mesh. DIVIDED must be called next.
   subroutine begin(self, plant, p, least)
      class(march_t), intent(out) :: self
      class(plant_t), target, intent(inout) :: plant
      real(dp), intent(in) :: p(:), least
      integer :: i

      self%plant => plant
      self%p = p
      self%least = least
      self%t = plant%knots
      self%t_last = plant%knots(1)
      self%piece = [(i, i=1, size(plant%knots) - 1)]
      allocate (self%z(plant%n + plant%r), self%w(plant%width))
      allocate (self%unit(sum(plant%rows(part_dynamics:))), source=least)
      self%unit(:plant%n) = max(least, abs(plant%x0))
   end subroutine begin

   !> Cut step I into PIECES(I) equal steps. False, with the mesh as it was, if that passes the limits.
   logical function divided(self, pieces)
      class(march_t), intent(inout) :: self
      integer, intent(in) :: pieces(:)
      real(dp), allocatable :: t(:)
      integer, allocatable :: piece(:)
      integer :: steps, ny, i, j, k, stat

      steps = int(min(sum(real(pieces, dp)), 2.0_dp*most_steps))
      ny = size(self%unit)
      divided = steps <= min(most_steps, most_numbers/(7*ny + 3*self%plant%width))
      if (.not. divided) return
      if (allocated(self%y)) deallocate (self%y, self%checked, self%stages, self%weights, self%defect)
      allocate (t(steps + 1), stat=stat)
      if (stat == 0) allocate (piece(steps), stat=stat)
      if (stat == 0) allocate (self%defect(steps), stat=stat)
      if (stat == 0) allocate (self%y(ny, steps + 1), stat=stat)
      if (stat == 0) allocate (self%checked(ny, steps + 1), stat=stat)
      if (stat == 0) allocate (self%stages(ny, 5, steps), stat=stat)
      if (stat == 0) allocate (self%weights(self%plant%width, 3, steps), stat=stat)
      divided = .not. self%plant%lacks_memory(stat)
      if (.not. divided) return
      k = 0
      do i = 1, size(pieces)
         do j = 0, pieces(i) - 1
            k = k + 1
            t(k) = self%t(i) + j*(self%t(i + 1) - self%t(i))/pieces(i)
            piece(k) = self%piece(i)
         end do
      end do
      t(steps + 1) = self%t(size(self%t))
      call move_alloc(t, self%t)
      call move_alloc(piece, self%piece)
      do i = 1, steps
         do j = 1, 3
            call self%plant%shapes(self%piece(i), (self%t(i)*(3 - j) + self%t(i + 1)*(j - 1))/2, self%weights(:, j, i))
         end do
         divided = .not. self%halted()
         if (.not. divided) return
      end do
   end function divided

   !> Fill Y and STAGES. False if the state does not stay finite.
   logical function swept(self)
      class(march_t), intent(inout) :: self
      real(dp) :: gap
      integer :: i

      swept = .false.
      self%frozen = .true.
      self%y(:, 1) = 0
      self%y(:self%plant%n, 1) = self%plant%x0
      do i = 1, size(self%piece)
         self%step = i
         call self%ck(self%t(i), self%y(:, i), self%t(i + 1) - self%t(i), self%stages(:, :, i))
         call combine(self%y(:, i), self%stages(:, :, i), self%y(:, i + 1), gap)
         if (self%halted() .or. .not. finite(gap)) return
      end do
      swept = .true.
   end function swept

   !> Whether a sweep stays finite, and CK's own gaps add up to less than TOLERANCE. If so, it stands as CHECKED.
   logical function seems_smooth(self, tolerance)
      class(march_t), intent(inout) :: self
      real(dp), intent(in) :: tolerance
      real(dp) :: unit(size(self%unit)), gaps(size(self%unit))

      seems_smooth = self%swept()
      if (.not. seems_smooth) return
      unit = max(self%unit, maxval(abs(self%y), dim=2))
      associate (c => self%stages)
         gaps = sum(abs(2*c(:, 2, :) + c(:, 3, :) - 2*c(:, 4, :) - c(:, 5, :)), dim=2)/6
      end associate
      seems_smooth = all(gaps <= tolerance*unit)
      if (.not. seems_smooth) return
      self%unit = unit
      self%checked(:, :) = self%y
   end function seems_smooth

   !> Fill CHECKED, DEFECT and UNIT. False if RESOL cannot pass T_LAST. It takes at least two steps for each
   !> one of the mesh, so that it never merely repeats them.
   logical function verified(self, tolerance)
      class(march_t), intent(inout) :: self
      real(dp), intent(in) :: tolerance
      real(dp) :: c(size(self%unit), 5), single(size(self%unit)), scaled(size(self%unit) + 1), table(size(scaled), 3), h, gap
      integer :: i, reached

      verified = .false.
      self%checked(:, 1) = 0
      self%checked(:self%plant%n, 1) = self%plant%x0
      do i = 1, size(self%piece)
         self%step = i
         h = self%t(i + 1) - self%t(i)
         self%frozen = .false.
         scaled(:size(single)) = self%checked(:, i)/self%unit
         scaled(size(scaled)) = 1
         call resol(self, gap_allowance*tolerance, h/2, self%t(i), scaled, most_tries, table, reached)
         if (reached < 3) return
         self%checked(:, i + 1) = scaled(:size(single))*self%unit
         if (.not. all(finite(self%checked(:, i + 1)))) return
         self%unit = max(self%unit, abs(self%checked(:, i + 1)))
         self%frozen = .true.
         call self%ck(self%t(i), self%checked(:, i), h, c)
         call combine(self%checked(:, i), c, single, gap)
         self%defect(i) = 1
         if (finite(gap)) self%defect(i) = min(1.0_dp, maxval(abs(single - self%checked(:, i + 1))/self%unit))
      end do
      self%unit = max(self%least, maxval(abs(self%checked), dim=2))
      verified = .not. self%halted()
   end function verified

   !> Into how many pieces to cut each step, so that the defects add up to about TOLERANCE.
   function pieces_for(self, tolerance) result(pieces)
      class(march_t), intent(in) :: self
      real(dp), intent(in) :: tolerance
      integer :: pieces(size(self%piece)), i
      real(dp) :: h, allowed

      do i = 1, size(pieces)
         h = self%t(i + 1) - self%t(i)
         ! A step across a jump of the slope is never accurate in proportion to its length.
         allowed = tolerance*max(h/(self%t(size(self%t)) - self%t(1)), 0.1_dp/size(pieces)) + 4*epsilon(h)
         pieces(i) = max(1, ceiling(min(real(most_pieces, dp), sqrt(sqrt(self%defect(i)/allowed)))))
         if (h < 1000*spacing(max(abs(self%t(i)), abs(self%t(i + 1))))) pieces(i) = 1
      end do
   end function pieces_for
end module millesime_march
