!> A probe along a line. It takes no step for granted: on each side it finds the one over which F rises by a set level,
!> well clear of the noise. So it sees through wrong scales, rounded values and plateaus, and goes down where it can.
module millesime_probe
   use millesime_kinds, only: dp
   use millesime_gauge, only: gauge_t
   use millesime_model, only: model_t, point_t, bottom, far
   use millesime_terrain, only: terrain_t, ground_open, ground_undefined
   implicit none (type, external)
   private
   public :: probe

   !> How a side ends: F rises, stays level as far as can be seen, or meets a limit or a region where it is undefined.
   integer, parameter, public :: side_rises = 0, side_level = 1, side_closed = 2, side_undefined = 3
   integer, parameter :: side_falls = 4

   !> Near the centre, F changes by SLOPE*T + BEND*T**2 at T times STEP. BEND is zero unless it rises smoothly on both sides.
   type, public :: line_t
      real(dp), allocatable :: step(:)
      real(dp) :: slope = 0, bend = 0
      integer :: sides(2) = side_level
      real(dp) :: reach(2) = 0  !! how far each side went, in units of STEP
   end type line_t

   real(dp), parameter :: window = 30          !! a rise from the level to this many times it will do
   real(dp), parameter :: aim = sqrt(window)
   real(dp), parameter :: fastest_growth = 30, fastest_shrink = 1.0e-3_dp, blind_shrink = 0.1_dp
   real(dp), parameter :: far_growth = 1000    !! of a step beyond the scales that changes nothing
   real(dp), parameter :: short_of_zero = 0.9_dp
   real(dp), parameter :: narrowest = 1.0e-3_dp  !! a bracket of this relative width holds a jump or a wall
   !> The longest step, relative to the scales or to the way that the run has come: of one variable, whose scale may be
   !> wrong, and of a second, with which it would cancel, and so make a gain of rounding errors.
   real(dp), parameter :: longest = 1.0e13_dp, nearby = 10
   real(dp), parameter :: shortest = 100*epsilon(1.0_dp)  !! step, relative to the variables or to their scales
   real(dp), parameter :: expansion = 3          !! of a step that gains
   real(dp), parameter :: worthwhile = 1.0e-4_dp  !! a smaller share of the level is not worth a step to the vertex
   integer, parameter :: most_trials = 60, most_moves = 8
   integer, parameter :: guided_trials = 8  !! by a parabola, after which a step that is still too long is bisected

contains

   !> Move the terrain's centre to the least F along LINE%STEP, and describe the line there. LEVEL is the rise to seek.
   subroutine probe(terrain, model, gauge, level, line)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: level
      type(line_t), intent(inout) :: line
      type(point_t) :: trial
      real(dp) :: t(2), rise(2), vertex
      integer :: move, side
      logical :: abrupt(2)

      line%slope = 0
      line%bend = 0
      do move = 1, most_moves
         t = 1
         line%sides = side_level
         do side = 1, 2
            if (side == 2 .and. line%sides(1) == side_rises) t(2) = t(1)
            call explore(side, may_cross=side == 2 .and. line%sides(1) == side_rises)
            if (line%sides(side) == side_falls) exit
         end do
         if (all(line%sides == [side_level, side_rises])) call explore(1, may_cross=.true.)
         side = findloc(line%sides, side_falls, dim=1)
         if (side == 0) exit
         line%step = (3 - 2*side)*t(side)*line%step
         call go_down(terrain, model, gauge, line%step, trial)
         line%sides = side_level
         if (move == most_moves .or. model%ended()) return
      end do
      ! The first side is one that rises, if either does.
      if (line%sides(1) /= side_rises .and. line%sides(2) == side_rises) then
         line%step = -line%step
         line%sides = line%sides([2, 1])
         t = t([2, 1])
      end if
      line%reach = t
      if (line%sides(1) /= side_rises) return
      line%step = t(1)*line%step
      line%reach = t/t(1)
      if (line%sides(2) /= side_rises .or. any(abrupt)) return
      ! A bound has turned one side of such a line, so the two make no parabola.
      if (any(abs(line%step) > 0 .and. (terrain%centre%x <= model%lower .or. terrain%centre%x >= model%upper))) return
      associate (back => line%reach(2))
         line%bend = (rise(1) + rise(2)/back)/(1 + back)
      end associate
      line%slope = rise(1) - line%bend
      vertex = -line%slope/(2*line%bend)
      if (.not. line%bend*vertex**2 > worthwhile*level) return
      if (terrain%visited(model, gauge, vertex*line%step, trial) /= ground_open) return
      if (trial%f > terrain%centre%f + terrain%noise) return
      call terrain%move_to(trial)
      line%slope = 0

   contains

      subroutine explore(side, may_cross)
         integer, intent(in) :: side
         logical, intent(in) :: may_cross

         line%sides(side) = explored(terrain, model, gauge, level, (3 - 2*side)*line%step, may_cross, t(side), rise(side), &
                                     abrupt(side), trial)
      end subroutine explore
   end subroutine probe

   !> Find the T at which F has a RISE of about LEVEL along STEP, by a bracket. If it falls on the way, TRIAL is there. The rise
   !> is ABRUPT at the edge of a level stretch. Many a model is undefined across zero, so a step that changes nothing stops
   !> short of it unless it MAY_CROSS.
   integer function explored(terrain, model, gauge, level, step, may_cross, t, rise, abrupt, trial) result(side)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: level, step(:)
      logical, intent(in) :: may_cross
      real(dp), intent(inout) :: t
      real(dp), intent(out) :: rise
      logical, intent(out) :: abrupt
      type(point_t), intent(inout) :: trial
      type(point_t) :: least_before
      real(dp) :: wanted, previous, quiet, loud, least, most, no_trend, home, next, loud_rise, length, sizes(size(step))
      integer :: k, ground

      associate (x => terrain%centre%x)
         least = shortest/maxval(abs(step)/merge(abs(x), gauge%scale*sqrt(shortest), abs(x) > 0))
         least = max(least, tiny(least))
         sizes = abs(step)/max(gauge%scale, abs(x - gauge%start))
         length = maxval(sizes)
         most = longest/length
         sizes(maxloc(sizes, dim=1)) = 0
         if (most*maxval(sizes) > nearby) most = nearby/maxval(sizes)
         ! A step may have passed over a valley onto a plateau, so the way back stops at the start.
         home = dot_product((gauge%start - x)/gauge%scale, step/gauge%scale)/sum((step/gauge%scale)**2)
         ! In an exact function, a scale that is too short still leaves a trend. With none over a whole one, the line is flat.
         no_trend = merge(most, 1/length, gauge%noisy)
         k = maxloc(abs(step)/gauge%scale, dim=1)
         if (.not. may_cross .and. x(k)*step(k) < 0 .and. x(k)*gauge%start(k) > 0) then
            no_trend = min(no_trend, -short_of_zero*x(k)/step(k))
         end if
      end associate
      abrupt = .false.
      wanted = level
      quiet = 0
      loud = huge(t)
      loud_rise = 0
      side = side_level
      rise = 0
      t = min(max(t, least), most)
      do k = 1, most_trials
         if (t*length > 2*nearby) least_before = point_t(model%x_least, model%f_least)
         ground = terrain%visited(model, gauge, t*step, trial)
         if (model%ended()) return
         previous = rise
         rise = 0
         if (ground == ground_open) rise = trial%f - terrain%centre%f
         if (ground /= ground_open) then
            side = merge(side_undefined, side_closed, ground == ground_undefined)
            loud = t
            next = merge(blind_shrink, fastest_shrink, k == 1)*t
         else if (rise < -max(2*terrain%noise + terrain%play, level/window)) then
            side = side_falls
            if (t > home .and. t*length > 2*nearby .and. abs(previous) <= 2*terrain%noise) then
               if (.not. is_gradual(terrain, model, gauge, t*step, rise)) side = side_level
            end if
            if (side == side_falls) return
            model%x_least = least_before%x  ! no method is to go there
            model%f_least = least_before%f
            exit
         else if (rise > window*wanted) then
            side = side_rises
            loud = t
            loud_rise = rise
            next = t*max(sqrt(aim*wanted/rise), fastest_shrink)
         else if (rise >= wanted .and. rise > 0) then
            side = side_rises
            return
         else
            quiet = t
            next = merge(far_growth, fastest_growth, t*length >= 1)*t
            if (rise > 0) next = min(fastest_growth, sqrt(aim*wanted/rise))*t
            if (abs(rise) <= max(1.0_dp, t*length)*terrain%noise .and. loud >= huge(t) .and. t >= home) then
               if (t >= no_trend) exit
               next = min(next, no_trend)
            end if
            next = min(next, most)
            if (t < home) next = min(next, home)
         end if
         if (loud <= 2*least .and. side == side_rises .and. wanted <= level) then
            ! F jumps at the centre, whose value may be a fluke: look beyond the jump.
            wanted = window*loud_rise
            loud = huge(t)
            side = side_level
            cycle
         end if
         if (loud <= 2*least .or. quiet >= most .or. loud - quiet <= narrowest*quiet) exit
         if (loud < huge(t) .and. (quiet > 0 .or. k > guided_trials)) next = sqrt(max(quiet, least))*sqrt(loud)
         t = max(next, least)
      end do
      t = merge(loud, quiet, side == side_rises)
      rise = loud_rise
      abrupt = quiet > 0
   end function explored

   !> Whether the RISE at the end of a far STEP builds up on the way. One that does not is an underflow or the like.
   logical function is_gradual(terrain, model, gauge, step, rise)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: step(:), rise
      type(point_t) :: halfway

      is_gradual = rise > bottom
      if (is_gradual) is_gradual = terrain%visited(model, gauge, step/2, halfway) == ground_open
      if (is_gradual) is_gradual = halfway%f - terrain%centre%f < rise/4
   end function is_gradual

   !> Move the centre to TRIAL, and on along a growing STEP for as long as F falls.
   subroutine go_down(terrain, model, gauge, step, trial)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(inout) :: step(:)
      type(point_t), intent(inout) :: trial

      do
         call terrain%move_to(trial)
         if (trial%f < bottom .or. gauge%length(step) > far) return
         if (terrain%visited(model, gauge, expansion*step, trial) /= ground_open) return
         if (.not. trial%f < terrain%centre%f) return
         step = expansion*step
      end do
   end subroutine go_down
end module millesime_probe
