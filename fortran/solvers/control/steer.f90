!> Optimal control: the GRG runs on a frozen mesh, RESOL checks its answer, and the mesh is refined until they agree.
module millesime_steer
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_adjoint, only: shooting_t
   use millesime_curvature, only: curvature_t
   use millesime_grg, only: grg
   use millesime_march, only: most_pieces
   use millesime_model, only: options_t, solution_t, infinity
   use millesime_stability, only: stable_pieces
   use millesime_status, only: status_converged, status_evaluation_limit, status_iteration_limit, status_unbounded
   implicit none (type, external)
   private
   public :: steer

   integer, parameter, public :: status_blown_up = 9    !! the system cannot be integrated past the march's T_LAST
   integer, parameter, public :: status_inaccurate = 10  !! no mesh within the limits meets the tolerance

   integer, parameter :: fewest_steps = 16, most_rounds = 10, most_passes = 16
   !> The first mesh is fitted to a guess, which deserves no more accuracy than this.
   real(dp), parameter :: rough = 1.0e-4_dp

contains

   !> Start from the coefficients of MODEL's march, which has begun. SOLUTION's F and G come from RESOL, and
   !> ERROR is the largest relative gap between its states and those of the mesh, or NaN if there is no path.
   subroutine steer(model, options, rtol, solution, error)
      class(shooting_t), intent(inout) :: model
      type(options_t), intent(in) :: options
      real(dp), intent(in) :: rtol
      type(solution_t), intent(out) :: solution
      real(dp), intent(out) :: error
      type(options_t) :: now
      type(curvature_t) :: hessian
      real(dp) :: start(size(model%lower)), outputs(1 + size(model%g_lower)), tolerance, slope
      integer(int64) :: nit
      integer :: round, retreats, stat
      logical :: smooth

      error = ieee_value(error, ieee_quiet_nan)
      start = model%march%p
      solution%x = start
      model%has_gradient = .true.
      model%has_jacobian = spread(.true., 1, size(model%g_lower))
      allocate (model%gradients(size(start), size(outputs)), source=0.0_dp, stat=stat)
      if (model%lacks_memory(stat)) return
      solution%status = status_inaccurate
      associate (knots => model%march%plant%knots, last => size(model%march%plant%knots))
         if (.not. model%march%divided(max(1, nint(fewest_steps*((knots(2:) - knots(:last - 1))/(knots(last) - knots(1))))))) return
      end associate
      solution%status = status_blown_up
      smooth = model%march%seems_smooth(max(rtol, rough))
      if (smooth) smooth = all(stable_pieces(model%march, model%u_size) == 1)
      if (.not. smooth) then
         if (.not. model%march%verified(max(rtol, rough))) return
         if (.not. fitted(max(rtol, rough))) return
      end if

      now = options
      nit = 0
      retreats = 0
      tolerance = rtol
      do round = 1, most_rounds
         model%has_outputs = .false.
         model%f_least = infinity
         now%maxiter = options%maxiter - nit
         if (round > 1) then
            ! The GRG measures its residual against the slopes that it has seen, and these are now small.
            call model%backward(start)
            slope = maxval(abs(model%gradients(:, 1)))*maxval(model%u_size)
            if (slope > 0) now%gtol = options%gtol*max(1.0_dp, min(1.0_dp, model%steepest*maxval(model%u_size))/slope)
         end if
         call grg(model, start, now, solution, hessian)
         nit = nit + solution%nit
         solution%nit = nit
         error = ieee_value(error, ieee_quiet_nan)
         if (model%halted()) return
         call model%forward(solution%x)
         if (.not. model%march%verified(tolerance)) then
            if (solution%status == status_unbounded) return
            ! The steps may have jumped over a pole. Go back, on a finer mesh.
            solution%status = status_blown_up
            retreats = retreats + 1
            if (retreats > 2) return
            if (.not. model%march%divided(spread(4, 1, size(model%march%piece)))) return
            cycle
         end if
         outputs = model%outputs_at(model%march%checked(:, size(model%march%t)))
         solution%f = outputs(1)
         solution%g = outputs(2:)
         error = huge(error)
         if (model%finite_path) error = maxval(maxval(abs(model%march%y - model%march%checked), dim=2)/model%march%unit)
         if (error <= rtol) return
         if (any(solution%status == [status_iteration_limit, status_evaluation_limit, status_unbounded])) return
         if (solution%status == status_converged) solution%status = status_inaccurate
         if (round == most_rounds) return
         ! The system may amplify the errors of the steps, so aim at what the whole path has shown.
         tolerance = max(min(tolerance, rtol*max(sum(model%march%defect)/error, 1.0e-3_dp))/2, 10*epsilon(rtol))
         start = solution%x
         if (.not. fitted(tolerance)) then
            if (solution%status == status_blown_up) error = ieee_value(error, ieee_quiet_nan)
            return
         end if
      end do

   contains

      !> Refine a mesh that has just been verified until its steps meet AIM. If false, the status tells why.
      logical function fitted(aim)
         real(dp), intent(in) :: aim
         integer, allocatable :: pieces(:)
         integer :: pass
         logical :: stable

         fitted = .true.
         do pass = 1, most_passes
            ! The defect of an unstable step says nothing of the accuracy of a stable one.
            pieces = stable_pieces(model%march, model%u_size)
            stable = all(pieces == 1)
            if (stable) pieces = model%march%pieces_for(aim)
            if (all(pieces == 1)) return
            fitted = model%march%divided(pieces)
            if (.not. fitted) solution%status = status_inaccurate
            if (.not. fitted .or. (stable .and. maxval(pieces) < most_pieces .and. pass == 1)) return
            fitted = model%march%verified(aim)
            if (.not. fitted) solution%status = status_blown_up
            if (.not. fitted) return
         end do
      end function fitted
   end subroutine steer
end module millesime_steer
