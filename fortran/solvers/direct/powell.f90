!> Powell's conjugate directions (1964), with Brent's restarts and curved steps (1973), on the faces of a box.
!>
!> A cycle searches along each direction, then along its own displacement, which joins the set. A variable on
!> a bound is held there and probed alone, while the directions span the face.
module millesime_powell
   use millesime_kinds, only: dp
   use millesime_line_minimum, only: walker_t
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_nonsmooth, only: is_caught_on_kink, is_nonsmooth, r_algorithm
   use millesime_powell_directions, only: directions_t
   use millesime_proposal, only: propose_stop
   use millesime_search, only: search_t
   use millesime_status, only: status_halted
   implicit none (type, external)
   private
   public :: powell

   !> What the method has learnt. It may go on to a similar objective, with the same bounds.
   type, public :: powell_t
      type(walker_t) :: at
      type(directions_t), private :: set
      real(dp), allocatable, private :: probe(:)    !! the trial step of each held variable
      real(dp), allocatable, private :: ends(:, :)  !! where the last two sets of conjugate directions led
      integer, private :: passes = 0
      real(dp), private :: level = 0   !! the change in F that a trial step should make
      real(dp), private :: f_start = 0, xtol = 0, ftol = 0
   contains
      procedure :: descend
      procedure :: leave_kink
   end type powell_t

   !> Relative to the scales: the first trial step, that of a variable that a bound has just stopped, and the least of those.
   real(dp), parameter :: first_step = 0.1_dp, held_step = 1.0e-2_dp, least_held_step = 1.0e-7_dp
   real(dp), parameter :: on_bound = 1.0e-15_dp  !! the scaled distance at which a variable is on its bound
   !> The level of the trial steps is this share of a line's gain, and falls no faster than by that factor in a cycle.
   real(dp), parameter :: level_of_gain = 0.1_dp, level_decay = 1.0e-2_dp
   real(dp), parameter :: kink_ftols = 100       !! the r-algorithm's tolerance, in units of FTOL

contains

   subroutine powell(model, start, options, solution)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(search_t) :: search
      type(powell_t) :: method
      real(dp), allocatable :: steps(:)

      call search%begin(model, start, options)
      steps = search%scale
      do while (.not. search%over)
         call method%descend(search, model, options%xtol, options%ftol)
         call propose_stop(search, model, options, solution, steps)
         if (.not. search%over) call start_afresh(method, steps)
      end do
      call search%conclude(solution)
   end subroutine powell

   !> Minimise from the best point of SEARCH, until a cycle achieves nothing.
   subroutine descend(self, search, model, xtol, ftol)
      class(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: xtol, ftol

      if (search%over) return
      if (.not. allocated(self%ends)) call prepare(self, search, model)
      if (search%over) return
      self%xtol = max(xtol, epsilon(xtol))
      self%ftol = max(ftol, epsilon(ftol))
      self%f_start = search%gauge%f_start
      self%at%error = search%noise
      self%passes = 0
      call return_to_best(self, search)
      call settle(self, search, model)
   end subroutine descend

   !> If the descent has ended on a kink, go on by the r-algorithm.
   subroutine leave_kink(self, search, model)
      class(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical :: settled

      if (search%over) return
      if (is_nonsmooth(search, model, self%at%size, self%xtol)) call follow_kinks(self, search, model, settled)
   end subroutine leave_kink

   subroutine follow_kinks(self, search, model, settled)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: settled

      call r_algorithm(search, model, self%at%size, self%xtol, kink_ftols*self%ftol, self%f_start, settled)
      call return_to_best(self, search)
   end subroutine follow_kinks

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
      else
         call start_afresh(self, first_step*search%scale)
      end if
   end subroutine prepare

   subroutine start_afresh(self, steps)
      type(powell_t), intent(inout) :: self
      real(dp), intent(in) :: steps(:)

      self%probe = steps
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
      self%at%size = search%magnitude(self%at%x)
   end subroutine return_to_best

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
      real(dp) :: origin(size(self%probe)), f_origin, gain
      logical :: spent, settled

      do while (.not. search%over)
         origin = self%at%x
         f_origin = self%at%f
         call choose_face(self, search, model)
         call one_cycle(self, search, model, spent)
         gain = f_origin - self%at%f
         self%at%size = search%magnitude(self%at%x)
         self%level = max(level_of_gain*gain/size(origin), level_decay*self%level, self%at%signal(), tiny(gain))
         if (spent .and. self%set%free > 1) then
            call follow_curve(self, search, model)
            call self%set%take_principal_axes(model, self%level, self%at%size)
         end if
         call search%count_iteration(model)
         if (gain <= 2*self%at%noise()) exit
         if (still_at(self, origin) .and. negligible(self, gain, self%f_start - self%at%f)) exit
         if (is_caught_on_kink(search, model)) then
            call follow_kinks(self, search, model, settled)
            if (settled) exit
         end if
      end do
   end subroutine settle

   !> Probe the held variables, release those that have left their bounds, and hold those that have met one.
   subroutine choose_face(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical :: stopped
      integer :: j

      do j = 1, size(self%probe)
         if (self%set%held(j)) call search_axis(self, search, model, j)
         stopped = min(self%at%x(j) - search%lower(j), search%upper(j) - self%at%x(j)) <= on_bound*self%at%size(j)
         if (stopped .eqv. self%set%held(j)) cycle
         if (stopped) then
            call self%set%hold(j, max(self%level, tiny(1.0_dp)), self%at%size)
            self%probe(j) = held_step*self%at%size(j)
            if (self%level <= 0) call search_axis(self, search, model, j)
         else
            call self%set%release(j, self%probe(j))
         end if
      end do
   end subroutine choose_face

   subroutine search_axis(self, search, model, j)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp) :: axis(size(self%probe)), bend

      axis = 0
      axis(j) = self%probe(j)
      bend = 0
      call self%at%slide(search, model, axis, bend)
      self%probe(j) = max(abs(axis(j)), least_held_step*self%at%size(j))
   end subroutine search_axis

   !> Both ends of the displacement are minima along the conjugate directions, so it is conjugate to them. It
   !> replaces the one among the others that gained most. SPENT if none is left to replace.
   subroutine one_cycle(self, search, model, spent)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: spent
      real(dp) :: d(size(self%probe)), gains(self%set%free), f_origin, bend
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
      call self%at%slide(search, model, d, bend, behind=f_origin)
      call self%set%promote(k, d, bend)
      spent = self%set%conjugate == self%set%free

   contains

      subroutine along(k)
         integer, intent(in) :: k

         gains(k) = self%at%f
         call self%at%slide(search, model, self%set%d(:, k), self%set%bend(k))
         gains(k) = gains(k) - self%at%f
      end subroutine along
   end subroutine one_cycle

   !> Search along the parabola through the ends of the last three passes, which follows a bending valley.
   subroutine follow_curve(self, search, model)
      type(powell_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), dimension(size(self%probe)) :: recent, earlier, arc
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
      call self%at%slide(search, model, recent, bend, arc=arc/4)
   end subroutine follow_curve
end module millesime_powell
