!> Powell's conjugate directions (1964), with Brent's restarts and curved steps (1973), on the faces of a box.
!>
!> A cycle searches along each direction, then along its own displacement, which joins the set. A variable on
!> a bound is held there and probed alone, while the directions span the face. A cycle that achieves nothing
!> proves nothing, so the point is then searched along the axes, and pushed slightly aside to see if it returns.
module millesime_powell
   use millesime_kinds, only: dp
   use millesime_creases, only: on_crease, caught_on_crease, follow_creases
   use millesime_line_minimum, only: walker_t
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_outskirts, only: check_walls, left_plateau
   use millesime_powell_directions, only: directions_t
   use millesime_search, only: search_t, undefined
   use millesime_status, only: status_halted, status_stalled
   implicit none (type, external)
   private
   public :: powell

   !> What the method has learnt. It may go on to a similar objective, with the same bounds.
   type, public :: powell_t
      type(walker_t) :: at
      type(directions_t), private :: set
      real(dp), allocatable, private :: start(:), scale(:)
      real(dp), allocatable, private :: probe(:)    !! the trial step of each held variable
      real(dp), allocatable, private :: ends(:, :)  !! where the last two sets of conjugate directions led
      integer, private :: passes = 0, pushes = 0
      real(dp), private :: travel = 0  !! the furthest any variable has gone, relative to its scale
      real(dp), private :: level = 0   !! the change in F that a trial step should make
      real(dp), private :: f_start = 0, xtol = 0, ftol = 0
   contains
      procedure :: descend
      procedure :: rescale
   end type powell_t

   real(dp), parameter :: push = 1.0e-3_dp  !! relative to the magnitudes of the variables

contains

   subroutine powell(model, start, options, solution)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(search_t) :: search
      type(powell_t) :: method

      call search%begin(model, start, options)
      call method%descend(search, model, options%xtol, options%ftol, checked=.true.)
      call search%conclude(solution)
   end subroutine powell

   !> Minimise from the best point of SEARCH. Unless CHECKED, the first idle cycle ends a smooth descent.
   subroutine descend(self, search, model, xtol, ftol, checked)
      class(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: xtol, ftol
      logical, intent(in) :: checked
      logical :: settled

      if (search%over) return
      if (.not. allocated(self%start)) call prepare(self, search, model)
      if (search%over) return
      self%xtol = max(xtol, epsilon(xtol))
      self%ftol = max(ftol, epsilon(ftol))
      self%f_start = search%f_best
      self%passes = 0
      call return_to_best(self, search)
      call settle(self, search, model)
      if (left_plateau(search, model)) then
         self%scale = min(self%scale, search%scale)
         call start_afresh(self)
         call return_to_best(self, search)
         call settle(self, search, model)
      end if
      if (checked) then
         call confirm(self, search, model)
      else if (on_crease(search, model, self%at%size, self%xtol)) then
         call take_creases(self, search, model, settled)
      end if
   end subroutine descend

   !> Go on until two pushes have come back with no gain. If they keep ending higher up, the objective is too
   !> rough here for the point to be called a minimum.
   subroutine confirm(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: anchor(size(self%start)), valley(size(self%start)), f_anchor, rise, fall, bend
      integer :: fruitless, returns
      logical :: settled, near

      fruitless = 0
      returns = 0
      do while (returns < 2 .and. fruitless < 6 + size(anchor) .and. .not. search%over)
         anchor = search%best
         f_anchor = search%f_best
         if (fruitless == 0) then
            call search_axes(self, search, model)
            ! A push does not come back to a kink, so the creases have the last word there.
            if (on_crease(search, model, self%at%size, self%xtol)) then
               call take_creases(self, search, model, settled)
               fall = merge(self%f_start - self%at%f, 0.0_dp, still_at(self, anchor))
               if (.not. negligible(self, (f_anchor - search%f_best)/100, fall)) cycle
               if (settled) returns = 2
               if (settled) exit
            end if
         end if
         call push_aside(self, search, model, off_bounds=fruitless > 0)
         rise = self%at%f - f_anchor
         call settle(self, search, model)
         if (negligible(self, (self%at%f - f_anchor - 1.0e-4_dp*rise)/100, 0.0_dp)) returns = returns + 1
         ! Two points on the floor of a valley give its direction, however narrow it is.
         valley = merge(self%at%x - anchor, anchor - self%at%x, self%at%f < f_anchor)
         call return_to_best(self, search)
         bend = 0
         call self%at%slide(search, model, valley, bend, thorough=.false.)
         fruitless = fruitless + 1
         if (negligible(self, f_anchor - search%f_best, merge(rise, 0.0_dp, still_at(self, anchor)))) cycle
         fruitless = 0
         returns = 0
      end do
      if (self%at%walled) call check_walls(search, model, 2.0e-6_dp*self%at%size, near)
      if (returns == 0) call search%give_up(status_stalled)
   end subroutine confirm

   subroutine take_creases(self, search, model, settled)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: settled

      call follow_creases(search, model, self%at%size, self%xtol, 100*self%ftol, self%f_start, settled)
      call return_to_best(self, search)
   end subroutine take_creases

   !> Take SIZES as the magnitudes of the variables.
   subroutine rescale(self, sizes)
      class(powell_t), intent(inout) :: self
      real(dp), intent(in) :: sizes(:)

      self%scale = sizes
      self%travel = 1
   end subroutine rescale

   subroutine prepare(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer :: n, stat

      n = size(search%best)
      allocate (self%set%bend(n), self%set%held(n), self%ends(n, 2))
      allocate (self%set%d(n, n), stat=stat)
      if (model%lacks_memory(stat)) then
         call search%give_up(status_halted)
         return
      end if
      self%start = search%best
      self%scale = search%scale
      call start_afresh(self)
   end subroutine prepare

   subroutine start_afresh(self)
      type(powell_t), intent(inout) :: self

      self%probe = self%scale/10
      self%ends = 0
      self%passes = 0
      self%set%held = .false.
      call self%set%take_axes(self%probe)
   end subroutine start_afresh

   subroutine return_to_best(self, search)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(in) :: search

      self%at%x = search%best
      self%at%f = search%f_best
      self%set%conjugate = 0
      call measure(self)
   end subroutine return_to_best

   !> A scale may be a mere guess, so it counts only as far as the run has borne it out. One taken from
   !> a distant start shrinks with the point.
   subroutine measure(self)
      type(powell_t), intent(inout) :: self

      self%travel = min(1.0_dp, max(self%travel, maxval(abs(self%at%x - self%start)/self%scale)))
      self%at%size = self%scale*merge(self%travel, 1.0_dp, self%travel > 0)
      self%at%size = min(self%at%size, max(1.0_dp, 10*self%scale*maxval(abs(self%at%x)/self%scale)))
      self%at%size = max(self%at%size, abs(self%at%x), tiny(1.0_dp))
   end subroutine measure

   !> Whether GAIN is within FTOL of the objective, or of its whole fall if that is less, as under an offset.
   !> OTHER is a second yardstick, for an objective that may be tending to zero.
   pure logical function negligible(self, gain, other)
      type(powell_t), intent(in) :: self
      real(dp), intent(in) :: gain, other

      negligible = gain <= max(2*self%at%noise(), &
                               self%ftol*max(min(abs(self%at%f), self%f_start - self%at%f), self%at%terms, other))
   end function negligible

   pure logical function still_at(self, x)
      type(powell_t), intent(in) :: self
      real(dp), intent(in) :: x(:)

      still_at = all(abs(self%at%x - x) <= self%xtol*self%at%size)
   end function still_at

   !> Cycle until the point and its value stand still.
   subroutine settle(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: origin(size(self%start)), f_origin, gain
      logical :: spent, settled

      do while (.not. search%over)
         origin = self%at%x
         f_origin = self%at%f
         call choose_face(self, search, model)
         call one_cycle(self, search, model, spent)
         gain = f_origin - self%at%f
         call measure(self)
         self%level = max(0.1_dp*gain/size(origin), 1.0e-2_dp*self%level, 1.0e4_dp*self%at%noise(), tiny(gain))
         if (spent .and. self%set%free > 1) then
            call follow_curve(self, search, model)
            call self%set%take_principal_axes(model, self%level, self%at%size)
         end if
         call search%count_iteration(model)
         if (gain <= 2*self%at%noise()) exit
         if (still_at(self, origin) .and. negligible(self, gain, self%f_start - self%at%f)) exit
         if (caught_on_crease(search, model, self%at%size)) then
            call take_creases(self, search, model, settled)
            if (settled) exit
         end if
      end do
   end subroutine settle

   !> Probe the held variables, release those that have left their bounds, and hold those that have met one.
   subroutine choose_face(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical :: on_bound
      integer :: j

      do j = 1, size(self%probe)
         if (self%set%held(j)) call search_axis(self, search, model, j, thorough=.false.)
         on_bound = min(self%at%x(j) - search%lower(j), search%upper(j) - self%at%x(j)) <= 1.0e-15_dp*self%at%size(j)
         if (on_bound .eqv. self%set%held(j)) cycle
         if (on_bound) then
            call self%set%hold(j, max(self%level, tiny(1.0_dp)), self%at%size)
            self%probe(j) = self%at%size(j)/100
            if (self%level <= 0) call search_axis(self, search, model, j, thorough=.false.)
         else
            call self%set%release(j, self%probe(j))
         end if
      end do
   end subroutine choose_face

   subroutine search_axis(self, search, model, j, thorough)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      logical, intent(in) :: thorough
      real(dp) :: axis(size(self%probe)), bend

      axis = 0
      axis(j) = self%probe(j)
      bend = 0
      call self%at%slide(search, model, axis, bend, thorough)
      self%probe(j) = max(abs(axis(j)), 1.0e-7_dp*self%at%size(j))
   end subroutine search_axis

   subroutine search_axes(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer :: j

      self%at%walled = .false.
      self%probe = self%at%size/100
      do j = 1, size(self%probe)
         call search_axis(self, search, model, j, thorough=.true.)
      end do
   end subroutine search_axes

   !> Both ends of the displacement are minima along the conjugate directions, so it is conjugate to them. It
   !> replaces the one among the others that gained most. SPENT if none is left to replace.
   subroutine one_cycle(self, search, model, spent)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: spent
      real(dp) :: d(size(self%start)), gains(self%set%free), f_origin, bend
      integer :: k, known

      spent = .true.
      if (self%set%free == 0) return
      if (self%set%conjugate == 0 .or. self%set%free == 1) call along(1)
      known = max(self%set%conjugate, 1)
      self%set%conjugate = known
      if (known == self%set%free) return
      d = self%at%x
      f_origin = self%at%f
      do k = known, known + self%set%free - 1
         call along(modulo(k, self%set%free) + 1)
      end do
      k = known + maxloc(gains(known + 1:), dim=1)
      if (gains(k) <= self%at%noise()) return
      d = self%at%x - d
      bend = 0
      call self%at%slide(search, model, d, bend, thorough=.false., behind=f_origin)
      call self%set%promote(k, d, bend)
      spent = self%set%conjugate == self%set%free

   contains

      subroutine along(k)
         integer, intent(in) :: k

         gains(k) = self%at%f
         call self%at%slide(search, model, self%set%d(:, k), self%set%bend(k), thorough=.false.)
         gains(k) = gains(k) - self%at%f
      end subroutine along
   end subroutine one_cycle

   !> Search along the parabola through the ends of the last three passes, which follows a bending valley.
   subroutine follow_curve(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), dimension(size(self%start)) :: recent, earlier, arc
      real(dp) :: ratio, bend

      recent = self%at%x - self%ends(:, 2)
      earlier = self%ends(:, 2) - self%ends(:, 1)
      self%ends(:, 1) = self%ends(:, 2)
      self%ends(:, 2) = self%at%x
      self%passes = min(self%passes + 1, 3)
      if (self%passes < 3 .or. .not. (any(abs(recent) > 0) .and. any(abs(earlier) > 0))) return
      ratio = norm2(earlier/self%at%size)/norm2(recent/self%at%size)
      arc = (recent - earlier/ratio)/(1 + ratio)
      recent = (recent + arc)/2
      bend = 0
      call self%at%slide(search, model, recent, bend, thorough=.false., arc=arc/4)
   end subroutine follow_curve

   !> Step off the point, to leave a saddle or a crease. The golden ratio spreads the successive pushes.
   subroutine push_aside(self, search, model, off_bounds)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(in) :: off_bounds
      real(dp), parameter :: golden = (sqrt(5.0_dp) - 1)/2
      real(dp) :: step(size(self%start)), z(size(self%start)), f, share, ceiling
      integer :: j, attempt

      share = push
      ceiling = self%f_start + abs(self%f_start) + (self%f_start - self%at%f)
      do attempt = 1, 6
         self%pushes = modulo(self%pushes, 1000) + 1
         step = [(2*modulo(golden*(self%pushes + j)*j, 1.0_dp) - 1, j=1, size(z))]
         step = share*step*min(self%at%size, search%upper - search%lower)
         where (self%at%x + step < search%lower .or. self%at%x + step > search%upper) step = -step
         where (self%set%held .and. .not. off_bounds) step = 0
         z = self%at%x + step
         f = search%value_at(model, z)
         if (f >= undefined) cycle
         ! Far above the start, some variable has smaller units than it seemed.
         if (f > ceiling .and. ceiling > self%at%f .and. share > push**3*10) then
            share = share*push
            cycle
         end if
         self%level = max(self%level, 0.1_dp*abs(f - self%at%f)/size(z))
         self%at%x = z
         self%at%f = f
         self%passes = 0
         call self%set%take_principal_axes(model, self%level, self%at%size)
         return
      end do
   end subroutine push_aside
end module millesime_powell
