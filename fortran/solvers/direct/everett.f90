!> Everett's method of multipliers (1963), without derivatives.
!>
!> Each iteration minimises the augmented Lagrangian by Powell's method, which keeps its directions from one
!> to the next. Each multiplier then moves with its constraint's excess, and the penalty grows if the excesses
!> fall too slowly. A projection on the constraints gives a feasible point whenever one is near.
module millesime_everett
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_everett_lagrangian, only: lagrangian_t, sample_t
   use millesime_everett_projection, only: projected
   use millesime_everett_units, only: measure_units
   use millesime_hooks_dp, only: finite
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_powell, only: powell_t
   use millesime_search, only: search_t
   use millesime_status, only: status_converged, status_infeasible, status_iteration_limit, status_not_finite, &
      status_stalled, status_unbounded
   implicit none (type, external)
   private
   public :: everett

   real(dp), parameter :: first_penalty = 30, largest_penalty = 1.0e12_dp

contains

   subroutine everett(model, start, options, solution)
      class(model_t), target, intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution
      type(lagrangian_t) :: dual
      type(powell_t) :: inner
      type(sample_t) :: here, answer
      real(dp), dimension(size(start)) :: sizes, measured_at
      logical :: free(size(start))
      integer :: m

      m = size(model%g_lower)
      dual%problem => model
      dual%lower = model%lower
      dual%upper = model%upper
      dual%g_lower = model%g_lower
      dual%g_upper = model%g_upper
      allocate (dual%u(m), dual%tolerance(m), source=0.0_dp)
      allocate (dual%g_unit(m), source=1.0_dp)
      dual%penalty = first_penalty
      free = model%lower < model%upper

      solution%status = status_not_finite
      if (dual%sampled(model%clipped(start), here)) then
         if (finite(here%f)) solution%status = iterate()
      end if
      if (model%ended()) solution%status = model%end_status()
      if (solution%status /= status_converged) then
         answer = here
         if (allocated(dual%best%x)) answer = dual%best
      end if
      solution%x = answer%x
      solution%f = answer%f
      solution%g = answer%g
      solution%active = [abs(dual%u) > 0 .and. solution%status == status_converged .or. &
                         min(abs(answer%g - model%g_lower), abs(answer%g - model%g_upper)) <= dual%tolerance, &
                         answer%x <= model%lower .or. answer%x >= model%upper]
      ! The multipliers of the bounds would need a gradient.
      if (solution%nit > 0) solution%multipliers = [0 - dual%u, spread(0.0_dp, 1, size(start))]

   contains

      integer function iterate() result(status)
         type(sample_t) :: origin
         real(dp) :: gap, last_gap, target, accuracy, far
         integer :: outcome
         logical :: final, found

         status = status_iteration_limit
         if (options%maxiter == 0 .and. any(free)) return
         sizes = first_sizes()
         far = 1.0e20_dp*max(1.0_dp, maxval(abs(here%x)), maxval(sizes))
         origin = here
         measured_at = here%x
         call measure_units(dual, here, options%ctol, sizes)
         last_gap = huge(gap)
         accuracy = 1.0e-2_dp
         final = .false.
         if (.not. any(free)) then
            answer = here
            status = merge(status_converged, status_infeasible, dual%feasible(here%g))
            return
         end if
         do while (solution%nit < options%maxiter)
            outcome = minimised(accuracy, final)
            if (model%ended()) return
            if (dual%violation(dual%lowest%g) > dual%fence) then
               dual%penalty = 10*dual%penalty
            else
               here = dual%lowest
               if (outcome == status_unbounded .or. maxval(abs(here%x)) > far) then
                  status = status_unbounded
                  if (dual%feasible(here%g)) return
                  if (dual%violation(here%g) <= 1) return
               end if
               gap = max(0.0_dp, maxval(abs(dual%residual(here%g))))
               dual%u = dual%pull(here%g)
               ! No descent resolves less than what rounding hides in the Lagrangian.
               target = max(options%xtol, 10*sqrt(inner%at%noise()/(dual%f_unit*dual%penalty)))
               sizes = unpack(inner%at%size, free, sizes)
               found = projected(dual, here, sizes, .true., answer)
               if (.not. found) found = projected(dual, here, sizes, .false., answer)
               ! A weak penalty may have let the point slide to where the constraints are flat, and hold no pull.
               if (.not. found .and. gap > max(target, 0.99_dp*last_gap) .and. dual%penalty < largest_penalty/100) then
                  here = origin
                  if (dual%feasible(dual%best%g)) here = dual%best
                  dual%u = 0
                  sizes = max(abs(here%x), merge(0.0_dp, sizes, abs(here%x) > 0))
                  final = .false.
               end if
               if (.not. final .or. maxval(abs(here%x - measured_at)/sizes) > 0.1_dp) then
                  measured_at = here%x
                  call measure_units(dual, here, options%ctol, sizes, max(abs(here%x), min(abs(here%x - start), 1.0_dp)))
                  call inner%rescale(pack(sizes, free))
                  final = .false.
               end if
               if (final .and. gap <= target .and. outcome /= status_iteration_limit) then
                  if (found) found = dual%feasible(answer%g)
                  if (.not. found) then
                     dual%penalty = 10*dual%penalty
                  else if (outdone()) then
                     here = dual%best
                     dual%penalty = 10*dual%penalty
                  else
                     here = answer
                     status = outcome
                     call count_iteration()
                     return
                  end if
               else if (gap > max(target, last_gap/4) .and. outcome /= status_iteration_limit) then
                  dual%penalty = 10*dual%penalty
               end if
               final = gap <= 10*target
               accuracy = max(min(accuracy, gap/100), options%xtol/10)
               last_gap = gap
            end if
            call count_iteration()
            if (model%ended()) return
            status = merge(status_stalled, status_infeasible, dual%feasible(dual%best%g))
            if (dual%penalty > largest_penalty) return
            status = status_iteration_limit
         end do
      end function iterate

      subroutine count_iteration()
         solution%nit = solution%nit + 1
         call model%report(here%x, here%f)
      end subroutine count_iteration

      !> The scales that every direct search starts from.
      function first_sizes()
         real(dp) :: first_sizes(size(start))
         type(search_t) :: search

         dual%lowest = here
         call search%begin(dual, here%x, options)
         first_sizes = unpack(search%scale, free, 1.0_dp)
      end function first_sizes

      !> One descent from HERE, to DUAL%LOWEST. The result is its status.
      integer function minimised(accuracy, final)
         real(dp), intent(in) :: accuracy
         logical, intent(in) :: final
         type(search_t) :: search
         type(solution_t) :: reached

         dual%lowest = here
         dual%least = huge(1.0_dp)
         dual%fence = 3*max(1.0_dp, dual%violation(here%g))
         dual%stop_requested = .false.
         inner%at%terms = sum(abs(dual%u)*dual%g_unit)
         call search%begin(dual, here%x, options_t(maxiter=50_int64 + 20*size(start), scale=sizes))
         call inner%descend(search, dual, accuracy, merge(options%ftol, max(options%ftol, accuracy), final), final)
         call search%conclude(reached)
         if (dual%out_of_memory) model%out_of_memory = .true.
         minimised = reached%status
      end function minimised

      !> Whether a feasible point met earlier beats ANSWER by more than the tolerances explain.
      logical function outdone()
         outdone = dual%best%f < answer%f .and. dual%feasible(dual%best%g)
         if (.not. outdone) return
         outdone = answer%f - dual%best%f > 4*sum(abs(dual%u)*dual%tolerance) + 10*inner%at%noise() &
                   + max(options%xtol**2, 100*options%ftol)*dual%f_unit
         if (.not. (outdone .or. any(abs(dual%u) > 0))) answer = dual%best
      end function outdone

   end subroutine everett
end module millesime_everett
