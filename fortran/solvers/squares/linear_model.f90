!> The linear model of the residuals. Without a Jacobian it interpolates past evaluations (Cartis, Fiala, Marteau and
!> Roberts 2019): each trial point enters by the least change that keeps the earlier ones (Gay and Schnabel 1978). Where
!> they would mend the geometry a point at a time, it is rebuilt on a whole stencil, which can be evaluated in parallel
!> and whose intervals suit the noise.
module millesime_linear_model
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, dot, length_of
   use millesime_gauge, only: gauge_t, rounding
   use millesime_masks, only: indices
   use millesime_sampling, only: inwards
   use millesime_squares, only: fit_t, squares_t
   implicit none (type, external)
   private

   type, public :: linear_model_t
      real(dp), allocatable :: slopes(:, :)
      logical :: fresh = .false.             !! whether it was built at the current point, and not updated since
      !> As it was last built: the length of each column, its relative error, and its difference interval.
      real(dp), allocatable :: lengths(:), errors(:), intervals(:)
      real(dp), allocatable, private :: scale(:), past(:, :)  ! an orthonormal basis of the scaled steps since
      integer, private :: steps = 0
   contains
      procedure :: built
      procedure :: interpolate
   end type linear_model_t

   real(dp), parameter :: widest = 0.1_dp     !! interval, relative to the scale
   real(dp), parameter :: least_truncation = 1.0e-9_dp  !! as that of a difference is only guessed from the scale
   real(dp), parameter :: dominant = 0.5_dp   !! the share of a column that makes a row heavy
   real(dp), parameter :: poised = 0.3_dp     !! a step that has less than this share off the earlier ones displaces them

contains

   !> Build the model at HERE, for residuals with an error of length NOISE. False if the run has ended.
   !> A column that is undefined on both sides is zero.
   logical function built(self, model, gauge, noise, here)
      class(linear_model_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: noise
      type(fit_t), intent(in) :: here
      real(dp) :: error
      integer :: j, n, stat

      n = size(here%x)
      built = .false.
      if (.not. allocated(self%slopes)) then
         allocate (self%slopes(size(here%r), n), source=0.0_dp, stat=stat)
         if (stat == 0) allocate (self%past(n, n), stat=stat)
         if (model%lacks_memory(stat)) return
         allocate (self%errors(n), self%intervals(n))
         self%lengths = here%length()/gauge%scale
      end if
      self%fresh = .false.
      self%scale = gauge%scale
      self%steps = 0
      self%intervals = 0
      if (model%has_gradient) then
         call model%jacobian(here%x, self%slopes)
         if (model%ended()) return
      else
         do j = 1, n
            if (model%lower(j) < model%upper(j)) self%intervals(j) = interval(self, gauge, noise, j, here%x(j))
         end do
         if (.not. differenced(model, here, self%intervals, gauge%central, self%slopes)) return
      end if
      model%njev = model%njev + 1
      do j = 1, n
         if (.not. all_finite(self%slopes(:, j))) self%slopes(:, j) = 0
         self%lengths(j) = length_of(self%slopes(:, j))
      end do
      error = max(noise, epsilon(noise)*max(here%length(), maxval(self%lengths*abs(here%x))))
      self%errors = rounding
      where (self%intervals > 0)
         self%errors = error/max(self%intervals*self%lengths, error, tiny(error)) &
                       + max((self%intervals/gauge%scale)**merge(2, 1, gauge%central), least_truncation)
      end where
      call discount_heavy_rows(self)
      self%fresh = .true.
      built = .true.
   end function built

   !> Fewer rows than variables, such as penalties, may outweigh all the others. Their errors leave the others' digits
   !> alone, so a column's error counts only for its length without them.
   pure subroutine discount_heavy_rows(self)
      type(linear_model_t), intent(inout) :: self
      real(dp) :: sizes(size(self%slopes, 1))
      logical :: light(size(sizes))
      integer :: j

      if (size(sizes) <= size(self%scale)) return
      sizes = 0
      do j = 1, size(self%scale)
         if (self%lengths(j) > tiny(sizes)) sizes = max(sizes, abs(self%slopes(:, j))*(1/self%lengths(j)))
      end do
      light = sizes < dominant
      if (all(light) .or. count(.not. light) >= size(self%scale)) return
      do j = 1, size(self%scale)
         if (.not. (self%errors(j) < 1 .and. self%lengths(j) > 0)) cycle
         self%errors(j) = max(self%errors(j)*norm2(pack(self%slopes(:, j), light))/self%lengths(j), rounding)
      end do
   end subroutine discount_heavy_rows

   !> The gauge's interval, or a wider one that balances truncation against the NOISE of this column.
   pure real(dp) function interval(self, gauge, noise, j, x)
      type(linear_model_t), intent(in) :: self
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: noise, x
      integer, intent(in) :: j

      interval = gauge%interval(j, x, for_f=.true.)
      if (.not. noise > 0) return
      associate (share => noise/max(self%lengths(j)*gauge%scale(j), noise))
         interval = max(interval, gauge%scale(j)*min(share**merge(1/3.0_dp, 1/2.0_dp, gauge%central), widest))
      end associate
   end function interval

   !> Difference the residuals over INTERVALS, away from zero if the bounds allow. If CENTRAL, or where that fails, they are
   !> differenced on the other side too, or else halfway.
   logical function differenced(model, here, intervals, central, slopes)
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: here
      real(dp), intent(in) :: intervals(:)
      logical, intent(in) :: central
      real(dp), contiguous, intent(inout) :: slopes(:, :)
      real(dp), allocatable :: ratios(:, :)
      real(dp), dimension(size(intervals)) :: ahead, behind
      integer, allocatable :: chosen(:)
      integer :: j, k

      ahead = inwards(here%x, sign(intervals, here%x), model%lower, model%upper)
      chosen = indices(intervals > 0)
      differenced = quotients(model, here, chosen, ahead, ratios)
      if (.not. differenced) return
      slopes(:, chosen) = ratios
      chosen = pack(chosen, [(central .or. .not. all_finite(ratios(:, k)), k=1, size(chosen))])
      if (size(chosen) == 0) return
      behind = merge(-ahead, ahead/2, here%x - ahead >= model%lower .and. here%x - ahead <= model%upper)
      differenced = quotients(model, here, chosen, behind, ratios)
      if (.not. differenced) return
      do k = 1, size(chosen)
         j = chosen(k)
         if (.not. all_finite(slopes(:, j))) then
            slopes(:, j) = ratios(:, k)
         else if (all_finite(ratios(:, k)) .and. abs(behind(j) - ahead(j)) > 0) then
            slopes(:, j) = (behind(j)*slopes(:, j) - ahead(j)*ratios(:, k))/(behind(j) - ahead(j))
         end if
      end do
   end function differenced

   !> The difference quotients in the CHOSEN variables over SHIFT, which becomes what rounding makes of it.
   logical function quotients(model, here, chosen, shift, ratios)
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: here
      integer, intent(in) :: chosen(:)
      real(dp), intent(inout) :: shift(:)
      real(dp), allocatable, intent(out) :: ratios(:, :)
      real(dp), allocatable :: points(:, :)
      integer :: j, k, stat

      quotients = .false.
      allocate (points(size(shift), size(chosen)), stat=stat)
      if (stat == 0) allocate (ratios(size(here%r), size(chosen)), stat=stat)
      if (model%lacks_memory(stat)) return
      do k = 1, size(chosen)
         j = chosen(k)
         points(:, k) = here%x
         points(j, k) = min(max(here%x(j) + shift(j), model%lower(j)), model%upper(j))
         shift(j) = points(j, k) - here%x(j)
      end do
      quotients = model%tabulated(points, ratios)
      if (.not. quotients) return
      do k = 1, size(chosen)
         ratios(:, k) = (ratios(:, k) - here%r)/shift(chosen(k))
      end do
   end function quotients

   !> Take in a STEP whose residuals differed from the model's by MISMATCH. Once the step is TAKEN from a point where the
   !> slope was known, that is a parabola's mismatch, and the slope at its end differs by twice as much.
   pure subroutine interpolate(self, step, mismatch, taken)
      class(linear_model_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: step(:), mismatch(:)
      logical, intent(in) :: taken
      real(dp), dimension(size(step)) :: scaled, novel
      real(dp) :: length
      integer :: j

      scaled = step/self%scale
      novel = scaled
      do j = 1, self%steps
         novel = novel - dot(self%past(:, j), novel)*self%past(:, j)
      end do
      length = length_of(novel)
      if (self%steps == size(step) .or. length < poised*length_of(scaled)) then
         self%steps = 0
         novel = scaled
         length = length_of(novel)
      end if
      if (.not. length > 0) return
      self%steps = self%steps + 1
      self%past(:, self%steps) = novel/length
      do j = 1, size(step)
         self%slopes(:, j) = self%slopes(:, j) &
                             + mismatch*(merge(2, 1, taken .and. self%fresh)*self%past(j, self%steps)/(length*self%scale(j)))
      end do
      self%fresh = .false.
   end subroutine interpolate
end module millesime_linear_model
