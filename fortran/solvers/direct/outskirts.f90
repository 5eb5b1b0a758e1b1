!> Two places where a search can come to rest without a minimum: against a region where F is undefined, and on
!> a plateau that a long step has reached by passing over the valley.
module millesime_outskirts
   use millesime_kinds, only: dp
   use millesime_model, only: model_t
   use millesime_search, only: search_t, undefined
   use millesime_status, only: status_not_finite
   implicit none (type, external)
   private
   public :: check_walls, left_plateau

   real(dp), parameter :: grain = 100*epsilon(1.0_dp)  !! a relative change in F that may be rounding

contains

   !> Give up if F is undefined within STEP of the best point along an axis, unless it rises on the way there.
   !> NEAR is whether it is undefined so near at all.
   subroutine check_walls(search, model, step, near)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: step(:)
      logical, intent(out) :: near
      real(dp) :: f
      integer :: j, sense, tries

      near = .false.
      if (.not. search%met_undefined) return
      do j = 1, size(step)
         do sense = -1, 1, 2
            if (search%value_with(model, j, search%best(j) + sense*step(j)) < undefined) cycle
            near = .true.
            do tries = 1, 25
               f = search%value_with(model, j, search%best(j) + sense*step(j)/4.0_dp**tries)
               if (f < undefined) exit
            end do
            if (f >= undefined .or. f - search%f_best <= 1.0e-6_dp*abs(search%f_best)) call search%give_up(status_not_finite)
         end do
      end do
   end subroutine check_walls

   !> Where F ignores half the way that a variable has come, look back along the rest of it, and then along the
   !> way of all together. True if that gains.
   logical function left_plateau(search, model)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: way, ceiling
      logical :: flat
      integer :: i, j

      left_plateau = .false.
      flat = .false.
      do j = 1, size(search%best)
         way = search%best(j) - search%origin(j)
         ceiling = search%f_best + grain*abs(search%f_best)
         if (abs(way) <= search%scale(j)/1000) cycle
         if (search%value_with(model, j, search%origin(j) + way/2) > ceiling) cycle
         flat = .true.
         if (gains_behind(search, model, [(i == j, i=1, size(search%best))])) left_plateau = .true.
      end do
      if (flat .and. .not. left_plateau) left_plateau = gains_behind(search, model, spread(.true., 1, size(search%best)))
   end function left_plateau

   !> Take the CHOSEN variables back to their start, halving the distance each time. True if that gains: the
   !> scale of each is then no more than the distance at which it did.
   logical function gains_behind(search, model, chosen)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(in) :: chosen(:)
      real(dp), dimension(size(chosen)) :: back, way, z
      real(dp) :: level, f_back
      integer :: halvings

      level = search%f_best
      back = merge(search%origin, search%best, chosen)
      way = search%best - back
      f_back = search%value_at(model, back)
      do halvings = 1, 100
         z = back + scale(way, -halvings)
         if (abs(search%value_at(model, z) - f_back) <= grain*abs(f_back)) exit
      end do
      gains_behind = search%f_best < level - grain*abs(level) .and. .not. search%over
      if (.not. gains_behind) return
      way = max(abs(search%best - search%origin), abs(search%origin))
      where (chosen .and. way > 0) search%scale = min(search%scale, way)
   end function gains_behind
end module millesime_outskirts
